"""What the editor, the views and the homework checks need to know about S."""

from lowerlab_compiler.frontends.common.traits import (
    STUB_PLACEHOLDER,
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "do else if int while",
        "print read",
        comment=None,
        block_comment=("/*", "*/"),
        comments_nest=True,
    ),
    stubs=StubSyntax(
        comment=f"/* {STUB_PLACEHOLDER} */",
        bodies=["", "{}", "0"],
        declarations=[(r"\bint *(?:\[[0-9 ]+\])? *(?P<name>\w+) *;", r"\g<0>")],
    ),
    has_braces=True,
    has_semicolons=True,
)
