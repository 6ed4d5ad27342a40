"""The output of `--ltl`: the verdict, and a counter-example as a table and as a path or lasso."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from lowerlab.views.model_checker.counterexample import render_graph, render_table
from lowerlab.views.rendering.output import Rendering, escape_text, format_preformatted
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.frontends.common.decoding import make_source
from lowerlab_compiler.frontends.imp.formula import parse_formula
from lowerlab_compiler.frontends.pi.executable import PiProgram
from lowerlab_compiler.pipeline import compile_source, enforce_compile_limits
from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.model_checker.verdict import MAX_STATES, Verdict, check_ltl_formula
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, format_count, sanitize_text

_COLOURS = {"holds": "26,127,69", "undecided": "230,167,0"}
_RED = "192,54,44"


class FormulaError(LowerlabError):
    """An error in the LTL formula, as opposed to the program."""


def check_and_render(
    unit: CompilationUnit, formula: str, max_states: int | None
) -> Iterable[Rendering]:
    """Check `formula`, and yield its renderings. Raise a reachable fault after its path."""
    verdict = check_property(unit, formula, max_states)
    yield from render_verdict(unit, formula, verdict)
    if verdict.answer == "faults" and verdict.reason:
        raise LowerlabError(verdict.reason)


def check_property(unit: CompilationUnit, formula: str, max_states: int | None) -> Verdict:
    """Model-check `unit` against the LTL `formula`, exploring at most `max_states` states."""
    if max_states is not None and max_states < 1:
        raise UsageError("`--max-states` must be at least 1")
    program, text = _compile_to_command(unit), make_source(formula, "--ltl")
    outer = pi.find_outer_bindings(program)
    names = {
        binding.identifier.name: None for binding in outer if not isinstance(binding.value, pi.Abs)
    }
    with enforce_compile_limits(text, unit.options):
        try:
            parsed = parse_formula(text, names)
        except LowerlabError as error:
            raise FormulaError(*error.diagnostics) from None
        return check_ltl_formula(program, parsed, unit.options.limits, max_states or MAX_STATES)


def _compile_to_command(unit: CompilationUnit) -> pi.Cmd:
    language = unit.language
    if "pi" not in language.targets:
        raise UsageError(f"{language.title} cannot be model-checked", "Imp and Π IR can")
    options = replace(unit.options, to="pi", passes=None)
    executable = compile_source(unit.source, language, options).executable
    if not (isinstance(executable, PiProgram) and isinstance(executable.term, pi.Cmd)):
        raise UsageError("only a command can be model-checked, and this program isn't one")
    return executable.term


def render_verdict(unit: CompilationUnit, formula: str, verdict: Verdict) -> Iterator[Rendering]:
    """Yield the headline of `verdict`, and then the table and the graph of its path, if any."""
    yield _render_headline(" ".join(formula.split()), verdict)
    if verdict.path:
        yield render_table(unit, verdict)
        yield render_graph(verdict)


def _render_headline(formula: str, verdict: Verdict) -> Rendering:
    states = format_count(verdict.states, "state")
    match verdict.answer:
        case "holds":
            title = "The property holds"
            details = [f"Every run satisfies it. The model has {states}."]
        case "fails":
            title, details = "The property fails", ["Here is a counter-example."]
        case "faults":
            title, details = "A run faults while checking", ["Here is the way to the fault."]
        case "undecided":
            assert verdict.reason
            title, message = "The property is undecided", verdict.reason.message
            details = [f"{message[0].upper()}{message[1:]}.", f"hint: {verdict.reason.hint}"]
    colour = _COLOURS.get(verdict.answer, _RED)
    html = (
        f'<div style="border-left:3px solid rgb({colour});background-color:rgba({colour},0.12);'
        f'padding:6px 10px;max-width:60em"><b>{title}</b>'
        f"{format_preformatted(formula, 'margin:3px 0')}"
        f"{'<br>'.join(map(escape_text, details))}</div>"
    )
    return Rendering(sanitize_text("\n".join([f"{title}: {formula}", *details])), html)
