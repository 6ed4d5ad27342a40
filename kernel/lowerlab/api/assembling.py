"""Converts a list of instructions to a `Program`, for `lowerlab.ssm` and `lowerlab.tac`.

The instructions are printed as a listing, which is parsed like any other source. An undefined label
or a run-time fault is therefore reported at its line of that listing.
"""

import reprlib
from collections.abc import Iterable, Iterator
from typing import Any

from lowerlab.api.programs import Program
from lowerlab.views import CompilationUnit
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import LANGUAGES
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import UsageError

_SHORT_REPR = reprlib.Repr()
_SHORT_REPR.maxother = _SHORT_REPR.maxstring = 100


def abbreviate_repr(value: object) -> str:
    """Return `repr(value)`, truncated to a bounded length."""
    # Applying the limits lifts CPython's own limit on the digits of a printed integer.
    with limits.apply_limits(limits.get_active()):
        return _SHORT_REPR.repr(value)


def validate_instructions(code: object, classes: Any, module: str) -> list[Any]:
    """Return `code` as a list. Raise `UsageError` unless every item is an instance of `classes`.

    `module` names the public module that the error's hint recommends.
    """
    if not isinstance(code, list | tuple | Iterator):
        hint = "is a `return` missing?" if code is None else None
        raise UsageError(
            f"expected a list of instructions, but found {abbreviate_repr(code)}", hint
        )
    items = list(code)
    for index, item in enumerate(items):
        if not isinstance(item, classes):
            hint = f"make instructions with the classes in `lowerlab.{module}`"
            if isinstance(item, list | tuple):
                hint = "join lists of instructions with `+` or `extend`, not `append`"
            raise UsageError(f"item {index} is not an instruction: {abbreviate_repr(item)}", hint)
    return items


def compile_listing(lines: Iterable[str], lang: str) -> Program:
    """Compile the `lines` of a listing in the language `lang`."""
    with limits.apply_limits(limits.get_active()):
        source = make_source("".join(line + "\n" for line in lines), "<listing>")
    return Program(CompilationUnit(source, LANGUAGES[lang], Options()))
