"""Runs the static analyzer and formats its verdict, for the views and `lowerlab analyze`."""

from collections.abc import Callable

from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.abstract_interpreter.alarms import DEFAULT_KINDS, KINDS
from lowerlab_compiler.abstract_interpreter.analysis import AnalysisReport, PassResult, run_pass
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.interface import Context
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import compile_source
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives

MAX_LINES = 200


def lower_for_analysis(unit: CompilationUnit) -> tuple[core.Program, Options]:
    """Return the Core program of `unit`, and its options.

    A cell is analysed in isolation, except for the C-like functions that earlier cells defined.
    """
    if not unit.language.front_end.lower:
        raise UsageError(f"the analyzer is for a source language, not {unit.language.title}")
    keeps_state = unit.language.traits.analyses_earlier_cells
    context = Context(
        session_state=unit.context.session_state if keeps_state else None,
        prelude=unit.context.prelude,
    )
    options = unit.replace_options(to="interp", passes=None).options
    compiled = compile_source(unit.source, unit.language, options, context)
    assert compiled.lowered
    return compiled.lowered.program, compiled.options


def render_analysis(
    unit: CompilationUnit,
    view: str,
    render: Callable[[core.Program, Options, PassResult], Rendering],
) -> Rendering:
    """Analyse `unit` and call `render` on the result, or return a message saying why it cannot.

    The result is that of the first pass, which has one state per program point, as in textbooks.
    """
    if not unit.language.front_end.lower:
        return render_message(
            f"The `{view}` view is for a source language, not {unit.language.title}."
        )
    program, options = lower_for_analysis(unit)
    findings = run_pass(program, options, records_invariants=True)
    if not findings.is_complete:
        fatal_alarm = next(alarm for alarm in findings.alarms.values() if alarm.ends_path)
        position = f"At line {fatal_alarm.span.line}, " if fatal_alarm.span else ""
        return render_message(f"There are no invariants to show. {position}{fatal_alarm}.")
    return render(program, options, findings)


def format_conclusion(report: AnalysisReport, kinds: frozenset[str] = DEFAULT_KINDS) -> list[str]:
    """Return the lines that follow the warnings of `report`, for faults of the given `kinds`."""
    lines = []
    if not report.alarms:
        kind_names = join_alternatives([kind for kind in KINDS if kind in kinds])
        fault = "fault" if kinds >= DEFAULT_KINDS else f"have a fault of kind {kind_names}"
        input_clause = (
            ", on any well-formed input" if report.reads_input and "input" not in kinds else ""
        )
        if report.is_safe_by_execution:
            lines.append("safe: the program reads no input, and its one run ends with no fault")
        else:
            lines.append(f"safe: the program cannot {fault}{input_clause}")
    if names := [f"`{name}`" for name in report.uncalled_functions]:
        names[5:] = [f"{len(names) - 5} more"] * (len(names) > 5)
        lines.append(f"note: never called, and so not checked: {join_alternatives(names, 'and')}")
    return lines
