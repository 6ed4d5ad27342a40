"""What the editor, the views and the homework checks need to know about C-like."""

from lowerlab_compiler.frontends.common.traits import (
    OTHER_MATCH,
    STUB_PLACEHOLDER,
    StubSyntax,
    Traits,
    Vocabulary,
)

_NEVER_RETURNS = "while (true) assert false;"

TRAITS = Traits(
    Vocabulary(
        "assert break continue def do else extern for if return var while",
        "bool int print",
        "false null true",
        comment="//",
        block_comment=("/*", "*/"),
        keyword=r"\[=?\](?= *\()",  # a lambda
    ),
    stubs=StubSyntax(
        comment=f"// {STUB_PLACEHOLDER}",
        bodies=["assert false;", _NEVER_RETURNS, "", "0", "false"],
        declarations=[
            (r"\bdef +(?P<name>\w+)[^{]*", rf"\g<0>{{ {_NEVER_RETURNS} }}"),
            (r"\bvar +int[ &]+(?P<name>\w+)", r"var int \g<name> = 0;"),
            (r"\bvar +bool[ &]+(?P<name>\w+)", r"var bool \g<name> = false;"),
        ],
    ),
    mutations=[
        (r"\bint\b", ["bool", "int&"]),
        (r"\bbool\b", ["int", "bool&"]),
        (r"\b(?:true|false)\b", ["1"]),
        (r"\b[0-9]+\b", ["true", "2147483648", "unset"]),
        (r"(?<= )(?:[-+*/%<>]|[<>=!]=|&&|\|\|)(?= )", ["+", "<", "==", "&&", "="]),
        (r"\b[a-z]+[0-9]+\b", ["1", "main", OTHER_MATCH, OTHER_MATCH]),
        (r"\breturn [^;]*;|\bvar [^;]*;", ["", "break;"]),
        (r"\bwhile\b", ["if"]),
        (r", [^(),]*(?=\))", [""]),
    ],
    has_braces=True,
    has_semicolons=True,
    analyses_earlier_cells=True,
)
