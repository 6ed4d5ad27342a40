"""Oak, a small statically typed object language. Importing this package registers it.

oak.lark    the grammar
classes     the class table, and subtyping
checker     the types of statements and expressions
lowering    the translation to Core
generator   random programs, for the homework checks
"""

from pathlib import Path

import lowerlab
from lowerlab_oak.generator import generate_program
from lowerlab_oak.lowering import lower_program

lowerlab.register_language(
    "oak",
    title="Oak",
    summary="classes, subtyping and arrays",
    grammar=Path(__file__).with_name("oak.lark"),
    lower=lower_program,
    generate=generate_program,
    extensions=[".oak"],
    keywords=["this", "int", "bool"],
)
