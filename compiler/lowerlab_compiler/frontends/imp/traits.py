"""What the editor, the views and the homework checks need to know about Imp."""

from lowerlab_compiler.frontends.common.traits import (
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "and choose const do else fn if in let nop not or rec then var while", "print", "False True"
    ),
    stubs=StubSyntax(
        bodies=["nop", "0", ""],
        declarations=[(r"\blet +(var|const) +(?P<name>\w+)", r"let \1 \g<name> = 0 in")],
    ),
    has_braces=True,
)
