"""What the editor, the views and the homework checks need to know about T code."""

from lowerlab_compiler.frontends.assembly.spvm.traits import create_tac_vocabulary
from lowerlab_compiler.frontends.common.traits import (
    StubSyntax,
    Traits,
)

TRAITS = Traits(
    create_tac_vocabulary("HALT SKIP goto if iffalse read rem write", "alloc"),
    stubs=StubSyntax(
        bodies=["SKIP", "0 : SKIP"],
        declarations=[(r"(?m)^ *(?P<name>[1-9][0-9]*) *:", r"\g<name> : SKIP")],
    ),
    word_characters=r"\w.",
    reference_section="spvm",
)
