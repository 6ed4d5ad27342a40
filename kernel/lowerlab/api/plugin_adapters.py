"""Calls a plug-in's pass or view, and validates its result."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any

from lowerlab.api.assembling import abbreviate_repr, validate_instructions
from lowerlab.api.programs import Program
from lowerlab.api.tac_assembling import assemble_tac
from lowerlab.views import CompilationUnit, Rendering, format_preformatted
from lowerlab.views.rendering.dot import render_svg
from lowerlab_compiler.plugins.errors import PluginError, locate_function, report_plugin_errors
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, sanitize_text


def apply_pass(
    name: str, run: Callable[[list[Any]], Iterable[Any]], program: tac.Program
) -> tac.Program:
    """Return `program` after the pass `run` has rewritten each function, innermost first."""

    def rewrite_body(code: Sequence[tac.Instruction]) -> tuple[tac.Instruction, ...]:
        body = [
            replace(item, body=rewrite_body(item.body)) if isinstance(item, tac.Def) else item
            for item in code
        ]
        with report_plugin_errors(f"the pass `{name}`", run):
            return tuple(validate_instructions(run(body), tac.Instruction, "tac"))

    code = rewrite_body(program.code)
    try:
        assemble_tac(code, program.dialect)
    except LowerlabError as error:
        diagnostic = error.diagnostics[0]
        message = f"the pass `{name}` returned invalid code: {diagnostic.message}"
        if span := diagnostic.span:
            message += f", in `{span.source.lines[span.row].strip()}`"
        raise PluginError(message, locate_function(run), diagnostic.hint) from None
    return replace(program, code=tuple(map(_convert_lists_to_tuples, code)))


def _convert_lists_to_tuples(instruction: tac.Instruction) -> tac.Instruction:
    """Return `instruction` with hashable fields, which the other passes need."""
    changes: dict[str, Any] = {
        name: tuple(value) for name, value in vars(instruction).items() if isinstance(value, list)
    }
    if isinstance(instruction, tac.Def):
        changes["body"] = tuple(map(_convert_lists_to_tuples, instruction.body))
    return replace(instruction, **changes) if changes else instruction


def apply_view(name: str, render: Callable[[Program], Any], unit: CompilationUnit) -> Rendering:
    """Return the result of the view `render` for `unit`, as a `Rendering`."""
    program = Program(unit)
    with report_plugin_errors(f"the view `{name}`", render):
        result = render(program)
        if isinstance(result, Rendering):
            return result
        if isinstance(result, str):
            return Rendering(sanitize_text(result), format_preformatted(result))
        if hasattr(result, "pipe") and hasattr(result, "source"):  # a `graphviz` graph
            return Rendering(result.source, draw=lambda: render_svg(result))
        html, svg = (_get_markup(result, method) for method in ("_repr_html_", "_repr_svg_"))
        if not (html or svg):
            message = f"expected text, a graph, HTML or SVG, but found {abbreviate_repr(result)}"
            raise UsageError(message, "is a `return` missing?" if result is None else None)
        has_text = any("__str__" in vars(base) for base in type(result).__mro__[:-1])
        text = str(result) if has_text else html or svg
        return Rendering(sanitize_text(text), html or None, (lambda: svg) if svg else None)


def _get_markup(result: object, method: str) -> str:
    markup = getattr(result, method)() if hasattr(result, method) else None
    return str((markup[0] if isinstance(markup, tuple) else markup) or "")  # a tuple has metadata
