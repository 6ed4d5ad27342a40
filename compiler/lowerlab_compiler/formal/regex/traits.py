"""What the editor, the views and the homework checks need to know about regular expressions."""

from lowerlab_compiler.formal.regex.rules import strip_layout
from lowerlab_compiler.frontends.common.traits import (
    StubSyntax,
    Traits,
    Vocabulary,
)
from lowerlab_vm.support.source import Source

TRAITS = Traits(
    Vocabulary(
        comment=None,
        comment_pattern=r"(?<![^\n])# .*",
        string=r"\[\^?\]?(?:[^\]\\\n]|\\.)*\]",
        label=r"(?<![^\s])[A-Za-z_]\w*(?= +=)|(?<![^\n])[A-Z]\w+(?==)",
        keyword="[|*+?]",
        builtin=r"\\.|[.ε∅]",
        number=r"\{[0-9,]+\}",
        name="[A-Za-z_]\\w*",
    ),
    stubs=StubSyntax(bodies=["", "ε"]),
    normalize_answer=lambda text: strip_layout(Source(text)),
)
