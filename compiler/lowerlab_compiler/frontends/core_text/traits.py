"""What the editor, the views and the homework checks need to know about Core's text form."""

from lowerlab_compiler.frontends.common.traits import (
    STRING_PATTERN,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "and break check continue do dynamic else function global if is let local or read rem "
        "result return source unchecked while write writeln",
        "append array int32 len",
        "False None True",
        string=STRING_PATTERN,
    ),
    has_braces=True,
    has_semicolons=True,
)
