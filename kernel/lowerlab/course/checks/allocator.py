"""The check of a register allocator, which is called on each function of a test program."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import lru_cache
from statistics import geometric_mean
from typing import Any

from lowerlab import registers
from lowerlab.api import programs as api
from lowerlab.api.allocation import AllocationProblem, AllocationViolation, Function
from lowerlab.course.checks import feedback
from lowerlab.course.checks.allocation_validation import VALIDATORS
from lowerlab.course.checks.behaviour import Behaviour, CheckFailed, TestCase
from lowerlab.course.checks.feedback import Pane
from lowerlab.course.checks.runner import Check
from lowerlab.views import CompilationUnit
from lowerlab.views.cfg.riscv_functions import compile_user_functions
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.registry import Language
from lowerlab_vm.support.diagnostics import UsageError, format_count, join_alternatives

_OPT_LEVEL = 1  # -O1 has no inlining, so a call in the source is a call in the code


class Allocator(Check):
    """Check `function` as the given `step` of an allocator. It takes a `registers.Function`.

    live_out       returns, for each block, the set of variables that are live at its end
    interference   returns a dict from each variable to the set of its neighbours
    allocate       returns a dict from each variable to its location
    colour         like `allocate`, but must spill nothing if simplification empties the graph
    """

    def __init__(
        self,
        function: Callable[[Function], Any],
        step: str = "allocate",
        *,
        lang: str = "clike",
        registers: int | None = None,
        own_work: bool = False,
    ) -> None:
        super().__init__(function, lang, own_work=own_work, extended=True)
        if step not in VALIDATORS:
            raise UsageError(
                f"an allocator has no step `{step}`", f"choose {join_alternatives(VALIDATORS)}"
            )
        self._language.get_target("riscv")
        self._step, self._registers, student_function = step, registers, self._function
        self._function = lambda functions: [student_function(function) for function in functions]
        self._answers: dict[Function, Any] = {}  # for the most recent program

    def _get_reference_modules(self) -> Sequence[object]:
        stages = "ssa.liveness", "regalloc.interference", "regalloc.colouring"
        return [
            *(f"lowerlab_compiler.{stage}" for stage in stages),
            "lowerlab.course.checks.allocation_validation",
        ]

    def _get_problems(self, text: str) -> list[AllocationProblem]:
        return _build_problems(text, self._language, self._registers)

    def _compute_expected(self, unit: CompilationUnit, stdin: str) -> Behaviour:
        """An allocation is verified statically, for all inputs, so the program is not run."""
        self._get_problems(unit.source.text)
        return Behaviour("finished")

    def _try_create_test_case(self, text: str, stdin: str) -> TestCase | None:
        test_case = super()._try_create_test_case(text, stdin)
        return test_case if test_case and test_case.expected.exit_status == "finished" else None

    def _create_test_case(self, text: str, stdin: str) -> TestCase:
        self._get_problems(text)  # raises the program's compile errors
        return super()._create_test_case(text, stdin)

    def _build_argument(self, unit: CompilationUnit) -> Any:
        return [problem.public_function for problem in self._get_problems(unit.source.text)]

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        problems = self._get_problems(test_case.text)
        self._answers = {
            problem.public_function: function_answer
            for problem, function_answer in zip(problems, answer, strict=True)
        }
        for problem in problems:
            function_answer = self._answers[problem.public_function]
            try:
                VALIDATORS[self._step](problem, function_answer)
            except AllocationViolation as violation:
                has_locations = self._step in ("colour", "allocate") and violation.position
                locations = function_answer if has_locations else {}
                listing, line = _format_listing(problem.public_function, locations, violation)
                actual = Behaviour("malformed", listing, violation.kind, violation.detail, line)
                return replace(test_case, actual=actual)
        return replace(test_case, actual=test_case.expected)

    def _report_failure(self, test_case: TestCase) -> CheckFailed:
        if test_case.actual.exit_status == "unwritten":
            return super()._report_failure(test_case)
        shrunk_case = self._shrink_test_case(test_case)
        actual, rows = shrunk_case.actual, [[Pane("Program", shrunk_case.text.rstrip())]]
        if actual.exit_status == "malformed":
            headline, detail = f"`{self._name}` {actual.reason}.", actual.detail.replace("`", "")
            rows[0].append(Pane("Its code", actual.output, actual.line))
        else:
            headline = feedback.format_headline(self._name, shrunk_case)
            detail = f"{actual.reason}\n{actual.detail}".strip()
        rows += [[Pane("What is wrong", detail)]] * bool(detail)
        if shrunk_case.stdout:
            lines = shrunk_case.stdout[:2_000].splitlines()[:12]
            rows.append([Pane("Your Python printed", "\n".join(lines))])
        return feedback.report_panes(
            headline, feedback.SHRUNK_NOTE * (shrunk_case.text != test_case.text), rows
        )

    def score(
        self, programs: Mapping[str, str], *, points: float, goal: float = 1.0, worst: float = 2.0
    ) -> float:
        """Return a share of `points`: all if `programs` execute `goal` times as many instructions
        as with the reference allocator, and none at `worst` times (by geometric mean)."""
        if self._step not in ("colour", "allocate") or not programs or worst <= goal:
            raise UsageError("a score needs an allocator, some programs, and `goal` below `worst`")
        rows, lang, register_count = {}, self._language.name, self._registers
        for name, text in programs.items():
            text = self._run_or_raise(self._create_test_case(text, "")).text
            program = registers.compile(
                text, self._answers.__getitem__, lang, registers=register_count
            )
            rows[name] = (
                api.run(program).steps or 1,
                _count_reference_steps(text, self._language, register_count),
            )
        ratio = geometric_mean(actual / reference for actual, reference in rows.values())
        earned = round(points * min(max((worst - ratio) / (worst - goal), 0), 1), 1)
        title = format_count(register_count, "register") if register_count else ""
        width = max(map(len, [*rows, "mean", title]))
        table = [f"{title:{width}}{'yours':>10}{'ours':>10}{'ratio':>8}"]
        table += [f"{name:{width}}{a:>10,}{b:>10,}{a / b:>8.2f}" for name, (a, b) in rows.items()]
        table.append(f"{'mean':{width + 20}}{ratio:>8.2f}")
        feedback.show_success("\n".join([*table, f"That earns {earned:g} of {points:g} points."]))
        return earned


@lru_cache(maxsize=256)
def _build_problems(
    text: str, language: Language, register_count: int | None
) -> list[AllocationProblem]:
    unit = api.create_unit(
        text, language.name, to="riscv", opt=_OPT_LEVEL, registers=register_count
    )
    with enforce_compile_limits(unit.source, unit.options):
        compiler, names = compile_user_functions(unit)
        return [
            AllocationProblem(compiler.prepare_for_allocation(name), compiler.register_set)
            for name in names
        ]


@lru_cache(maxsize=64)
def _count_reference_steps(text: str, language: Language, register_count: int | None) -> int:
    result = api.run(text, language.name, to="riscv", opt=_OPT_LEVEL, registers=register_count)
    return result.steps or 1


def _format_listing(
    function: Function, locations: Mapping[str, object], violation: AllocationViolation
) -> tuple[str, int | None]:
    """Return the listing of `function`, with each target's location and an arrow at `violation`,
    and the index of the arrow's line."""
    lines, marked_line = [f"{function.name}:"], None
    width = max(len(instruction.text) for block in function.blocks for instruction in block.code)
    for block_index, block in enumerate(function.blocks):
        lines.append(f"B{block_index}")
        for index, instruction in enumerate(block.code):
            is_marked = (block_index, index) == violation.position
            if is_marked:
                marked_line = len(lines)
            location = locations.get(instruction.target or "")
            note = "" if location is None else f"in {'slot ' * (type(location) is int)}{location}"
            lines.append(f"{'→' if is_marked else ' '} {instruction.text:{width}}  {note}".rstrip())
    return "\n".join(lines), marked_line
