"""What the editor, the views and the homework checks need to know about the calculator."""

from lowerlab_compiler.frontends.common.traits import (
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(constants="false true", comment=None),
    stubs=StubSyntax(comment="", bodies=["0", "true"]),
)
