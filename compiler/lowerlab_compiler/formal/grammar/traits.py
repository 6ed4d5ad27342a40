"""What the editor, the views and the homework checks need to know about grammars."""

from lowerlab_compiler.frontends.common.traits import (
    STRING_PATTERN,
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "%empty %left %nonassoc %prec %precedence %right %start %token %type %union",
        constants="epsilon ε",
        comment=None,
        comment_pattern=r"(?:(?<![^\n])|(?<=  ))(?:#|//).*",
        block_comment=("/*", "*/"),
        string=STRING_PATTERN,
        label=r"(?:<[\w -]+>|[A-Za-z_][\w-]*'*)(?= *(?:->|→|::=))|(?<![^\n])[A-Za-z_]\w*(?= *:)",
        keyword=r"->|→|::=|\||%%",
        name=r"%?[A-Za-z_\u00c0-\u1fff][\w\u00c0-\u1fff]*'*",
    ),
    stubs=StubSyntax(bodies=["", "S -> ε"]),
    help_token=r"%?\w+",
    has_percent_directives=True,
)
