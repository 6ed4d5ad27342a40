"""What the editor, the views and the homework checks need to know about SC."""

from lowerlab_compiler.frontends.common.traits import (
    OTHER_MATCH,
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(comment=None, number="~?[0-9]+"),
    stubs=StubSyntax(
        comment="YOUR_CODE_HERE = 1;",
        declarations=[(r"(?P<name>\w+)\s*=", r"\g<name> = YOUR_CODE_HERE;")],
        fallbacks=["0"],
    ),
    mutations=[
        (r"[-+*/%] ", ["", "+ + ", "^ ", "( "]),
        (r"~?\b[0-9]+\b", ["", "-1", "1 2", "~", "~~1", "unset"]),
        (r"\b[A-Za-z]\w*", ["", "_a", "1", "unset", OTHER_MATCH]),
        (r"[=;]", ["", ";;", "=="]),
    ],
)
