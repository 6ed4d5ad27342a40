r"""Macros, in RARS's notation and in GNU's.

    .macro print (%value)          .macro print value, base=10
    mv a0, %value                  mv a0, \value
    .end_macro                     .endm

In RARS, macros of one name may differ in their parameter counts, and each expansion has its own
copies of the labels. GNU has default and named arguments, and `\@` counts the expansions.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from lowerlab_compiler.backends.riscv.assembler.source_lines import LITERAL, SourceLine
from lowerlab_vm.support.diagnostics import format_count

# A statement's labels, its first word, and its operands up to any comment.
STATEMENT = re.compile(
    rf"((?:\s*[\w.$]++\s*:)*+)\s*([\w.$]*)((?:{LITERAL}|(?!//)[^#])*+)",
)
NAME = re.compile(rf"{LITERAL}|#.*|%?[\w.$]+")
_GNU_REFERENCE = re.compile(r"\\(?:\w+|@|\(\))")
_RARS_ARGUMENT = re.compile(rf"{LITERAL}|[^\s,]+")
# Spaces separate GNU's arguments too, unless they are inside parentheses or around an operator.
_GNU_TERM = rf"(?:{LITERAL}|\([^()]*\)|[^\s,])++"
_GNU_ARGUMENT = re.compile(
    rf"\s*({_GNU_TERM}(?:\s+(?:[-+*/&|^=]|<<|>>)\s+{_GNU_TERM})*|(?=,))\s*,?"
)


def split_gnu_arguments(text: str) -> list[str]:
    """Return the arguments in `text`, without the quotes around any of them."""
    arguments = _GNU_ARGUMENT.findall(text.strip())
    return [x[1:-1] if re.fullmatch('"[^"]*"', x) else x for x in arguments]


def split_rars_arguments(text: str) -> list[str]:
    """Return the arguments in `text`, which may be in parentheses."""
    text = text.strip(" \t,")
    return _RARS_ARGUMENT.findall(text[1:-1] if text[:1] + text[-1:] == "()" else text)


def substitute_gnu_references(
    body: Sequence[SourceLine], values: Mapping[str, str]
) -> list[SourceLine]:
    r"""Return `body` with each `\name` replaced from `values`."""
    values = {**values, "()": ""}
    return [
        x.substitute_text(_GNU_REFERENCE, lambda name: values.get(name[1:], name)) for x in body
    ]


class Macro(NamedTuple):
    parameters: Sequence[str]  # as written: `%value`, `base=10`, `rest:vararg`
    body: Sequence[SourceLine]
    is_gnu: bool

    def expand_body(self, operands: str, expansion_count: int) -> list[SourceLine] | str:
        """Return the body for a call with `operands`, or else why this macro does not match."""
        arguments = (split_gnu_arguments if self.is_gnu else split_rars_arguments)(operands)
        expected = format_count(len(self.parameters), "argument")
        mismatch = f"takes {expected}, but here it has {len(arguments)}"
        if self.is_gnu:
            return self._expand_gnu(arguments, expansion_count, mismatch)
        if len(arguments) != len(self.parameters):
            return mismatch
        labels = [
            label
            for line in self.body
            if (statement := STATEMENT.match(line.text))
            for label in statement[1].replace(":", " ").split()
            if not label.isdigit()
        ]
        values = {label: f"{label}_M{expansion_count}" for label in labels}
        values |= dict(zip(self.parameters, arguments, strict=True))
        return [x.substitute_text(NAME, lambda name: values.get(name, name)) for x in self.body]

    def _expand_gnu(
        self, arguments: list[str], expansion_count: int, mismatch: str
    ) -> list[SourceLine] | str:
        declarations = {re.split("[:=]", x)[0].strip(): x for x in self.parameters}
        values, positional = {"@": str(expansion_count)}, []
        for argument in arguments:
            name, equals, value = map(str.strip, argument.partition("="))
            if equals and name in declarations:
                values[name] = value
            else:
                positional.append(argument)
        for name, declaration in declarations.items():
            count = len(positional) if declaration.endswith(":vararg") else 1
            value, positional = ", ".join(positional[:count]), positional[count:]
            values.setdefault(name, value or declaration.partition("=")[2].strip())
            if declaration.endswith(":req") and not values[name]:
                return f"needs a value for `{name}`"
        return mismatch if positional else substitute_gnu_references(self.body, values)
