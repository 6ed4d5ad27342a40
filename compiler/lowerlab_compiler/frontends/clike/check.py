"""The static rules for a whole program, which may use functions from earlier notebook cells.

A cell exports its functions as syntax trees. The earlier functions that a cell calls, directly or
indirectly, are checked again with that cell, because their callees may have been redefined. So
every cell becomes a whole program, and no stage after the checker knows about cells.
"""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.scopes import SymbolTable, get_line_number
from lowerlab_compiler.frontends.clike.statements import check_function
from lowerlab_compiler.frontends.clike.types import BOOL, INT, Pointer, Type
from lowerlab_compiler.frontends.common.interface import Context
from lowerlab_vm.support.diagnostics import Diagnostic

_C_COMPATIBLE_TYPES = (INT, BOOL, Type(Pointer(INT)), Type(Pointer(BOOL)))


class CheckResult(NamedTuple):
    """A typed `program`, its diagnostics, and the functions that later cells may call."""

    program: c.Program
    imported_functions: list[c.Definition]  # from earlier cells
    errors: list[Diagnostic]
    warnings: list[Diagnostic]
    exported_functions: dict[str, c.Definition]


def check_program(program: c.Program, context: Context) -> CheckResult:
    """Type-check `program`. Errors are returned in the result, and are not raised."""
    earlier_functions: Mapping[str, c.Definition] = context.session_state or {}
    # Reversed, so that the first definition of each name is retained.
    local_functions = {function.name: function for function in reversed(program.functions)}
    functions, declared = {**earlier_functions, **local_functions}, set(earlier_functions)
    errors: list[Diagnostic] = []
    warnings: list[Diagnostic] = []
    scopes, typed = SymbolTable(functions, declared, errors, context), list[c.Definition]()
    for function in program.functions:
        errors += _check_header(function, local_functions[function.name])
        declared.add(function.name)  # before the body is checked, to allow recursion
        if isinstance(function, c.Extern):
            errors += _check_extern(function)
            functions[function.name] = function = replace(function, libraries=context.link)
            typed.append(function)
            continue
        functions[function.name] = function
        typed.append(check_function(function, scopes, errors, warnings))
    if "main" not in local_functions and not context.shared:
        start = program.span and program.span._replace(end=program.span.start)
        hint = "a program starts at `def main() -> int { ... }`"
        errors.append(Diagnostic("there is no function `main`", start, hint))
    errors.sort(key=lambda error: error.span.start if error.span else 0)

    imported: dict[str, c.Definition] = {}
    scopes.context = Context()  # `--textbook` applies only to the current cell
    for name in scopes.called:  # the list grows as imported functions are checked
        if name not in local_functions and name not in imported:
            error_count, definition = len(errors), earlier_functions[name]
            if isinstance(definition, c.Function):  # the earlier cell has shown the warnings
                definition = check_function(definition, scopes, errors, warnings=[])
            imported[name] = definition
            hint = f"`{name}` calls a function that has changed since: define `{name}` again to fit"
            errors[error_count:] = [replace(error, hint=hint) for error in errors[error_count:]]

    functions.pop("main", None)
    program = replace(program, functions=tuple(typed))
    return CheckResult(program, list(imported.values()), errors, warnings, functions)


def _check_header(function: c.Definition, first: c.Definition) -> list[Diagnostic]:
    """Return the errors in the header of `function`. `first` is its name's first definition."""
    header_span = function.span
    if isinstance(function, c.Function) and header_span and function.body.span:
        header_span = header_span._replace(end=function.body.span.start)
    if function is not first:
        hint = f"the first is on line {get_line_number(first.span)}, and names cannot be overloaded"
        return [Diagnostic(f"the function `{function.name}` is already defined", header_span, hint)]
    if function.name == "main" and (function.parameters or function.result != c.INT):
        message = "`main` must take no parameters and return an `int`"
        return [Diagnostic(message, header_span, "write `def main() -> int`")]
    return []


def _check_extern(function: c.Extern) -> list[Diagnostic]:
    if function.name == "main":
        return [Diagnostic("`main` cannot be a C function", function.span)]
    hint = "C is given, and gives back, only `int`, `bool`, `int*` and `bool*`"
    uses = [("take", parameter.type, parameter.span) for parameter in function.parameters]
    return [
        Diagnostic(f"a C function cannot {verb} `{type_}`", span, hint)
        for verb, type_, span in (*uses, ("return", function.result, function.span))
        if type_ not in _C_COMPATIBLE_TYPES
    ]
