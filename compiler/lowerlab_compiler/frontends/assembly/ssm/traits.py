"""What the editor, the views and the homework checks need to know about SSM code."""

from lowerlab_compiler.frontends.common.traits import (
    OTHER_MATCH,
    StubSyntax,
    Traits,
    Vocabulary,
)

TRAITS = Traits(
    Vocabulary(
        "dup iadd idiv ildc imod imul isub jmp jnz jz load pop store swap",
        label=r"[A-Za-z]\w*(?= *:)|(?:(?<=\bjmp |\bjnz )|(?<=\bjz ))[A-Za-z]\w*",
        number="-?[0-9]+",
    ),
    stubs=StubSyntax(declarations=[(r"(?m)^[^#\n]*?\b(?P<name>\w+) *:", r"\g<name>:")]),
    mutations=[
        (r"\b(?:i[a-z]{3}|pop|dup|swap|load|store)\b", ["", "IADD", "add", "ildc", "jmp", "7"]),
        (r"-?\b[0-9]+\b", ["", "+1", "1_0", "1.5", "--2", "x", "3a"]),
        (r"\b\w+(?=\s*:)", ["", "_a", "9a", "a-b", OTHER_MATCH]),
        (r"(?<=jz )\w+|(?<=jnz )\w+|(?<=jmp )\w+", ["", "nowhere", "1"]),
        (r":", ["", "::"]),
    ],
)
