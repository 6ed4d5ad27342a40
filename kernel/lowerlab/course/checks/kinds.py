"""The kinds of check: what a student's function takes, and what its result must satisfy."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pprint import pformat
from statistics import geometric_mean
from typing import Any

from lowerlab import pi, ssm, tac
from lowerlab.api import programs as api
from lowerlab.api.assembling import abbreviate_repr
from lowerlab.course.checks import feedback, parts
from lowerlab.course.checks.behaviour import Behaviour, TestCase, observe_behaviour
from lowerlab.course.checks.listings import run_for_variables
from lowerlab.course.checks.runner import Check
from lowerlab.views import CompilationUnit
from lowerlab_compiler.frontends.common.interface import Node
from lowerlab_compiler.options import Options
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.registry import Language
from lowerlab_vm.support.diagnostics import (
    UsageError,
    format_count,
    join_alternatives,
)
from lowerlab_vm.support.results import RunResult

ACCEPTED = Behaviour("finished", "accepted\n")
_ASSEMBLERS: dict[str, Callable[[Any], api.Program]] = {
    "pi": pi.compile,
    "ssm": ssm.assemble,
    "spvm": tac.assemble,
    "t": lambda code: tac.assemble(code, "t"),
}

# For `own_work`: the modules of a front end that check and translate a tree, and the modules of the
# back ends that emit instructions.
_SEMANTIC_MODULES = ("check", "expressions", "statements", "lower", "denotation")
_BACK_END_MODULES = [
    "lowerlab_compiler.backends.tac.translate",
    "lowerlab_compiler.backends.ssm.translate",
]
_MACHINE_MODULES = [
    "lowerlab_vm.jit",
    "lowerlab_vm.machines.ssm.machine",
    "lowerlab_vm.machines.ssm.runtime",
    "lowerlab_vm.machines.tac.machine",
    "lowerlab_vm.machines.pi.automaton",
    "lowerlab_compiler.backends.interpreter",
    "lowerlab_compiler.backends.llvm",
]


def _get_front_end_modules(language: Language) -> list[object]:
    modules = [f"lowerlab_compiler.{language.package}.{module}" for module in _SEMANTIC_MODULES]
    return [*modules, *language.traits.reference_functions]


def list_compiler_modules(language: Language) -> list[object]:
    """Return our parser and checker of `language`, and our back ends, for `own_work`."""
    parser_module = "lowerlab_compiler.frontends.common.parsing"
    return [
        *_get_front_end_modules(language),
        language.front_end.parse,
        parser_module,
        "lowerlab_compiler.backends",
    ]


def check_static_rules(unit: CompilationUnit) -> None:
    """Raise `LowerlabError` if the front end rejects `unit`."""
    tree, lower = unit.tree, unit.language.front_end.lower
    if lower:
        with enforce_compile_limits(unit.source, unit.options):
            lower(tree, replace(unit.context, source=unit.source, basic=unit.options.basic))


class Interpreter(Check):
    """Check a function that takes a program's text and returns its value, or `None` if it has none.

    Programs are in the base language, with no extensions: SSM has no ports.
    """

    takes_text = True

    def __init__(
        self, function: Callable[[str], Any], lang: str, *, own_work: bool = False
    ) -> None:
        super().__init__(function, lang, own_work=own_work)
        self._options = Options(textbook=True)

    def _get_reference_modules(self) -> Sequence[object]:
        """For machine code, parsing is half of the exercise, so the parser is included."""
        front_end = self._language.front_end
        return (
            _MACHINE_MODULES
            if front_end.lower and not self._language.package.startswith("frontends.assembly")
            else [*_MACHINE_MODULES, front_end.parse, front_end.tokenize]
        )

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        if answer is not None and not isinstance(answer, int):
            raise UsageError(f"expected an `int` or `None`, but found {abbreviate_repr(answer)}")
        return replace(
            test_case, actual=observe_behaviour(lambda host: RunResult(0, answer), "", 0)
        )


class Parser(Check):
    """Check a function that takes a program's text and returns its syntax tree.

    A list is accepted where the reference tree has a tuple.
    """

    takes_text = True

    def _get_reference_modules(self) -> Sequence[object]:
        return [
            self._language.front_end.parse.__module__,
            "lowerlab_compiler.frontends.common.parsing",
            *self._language.traits.reference_functions,
        ]

    def _compute_expected(self, unit: CompilationUnit, stdin: str) -> Behaviour:
        return Behaviour("finished", pformat(unit.tree, width=60) + "\n")

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        try:
            answer = _convert_lists_to_tuples(answer)
            is_valid = test_case.expected.exit_status == "finished"
            if is_valid and answer == _convert_lists_to_tuples(test_case.unit.tree):
                return replace(test_case, actual=test_case.expected)
            return replace(
                test_case, actual=Behaviour("finished", pformat(answer, width=60) + "\n")
            )
        except RecursionError, ValueError:
            raise UsageError("the tree is too large to compare") from None


def _convert_lists_to_tuples(tree: Any) -> Any:
    if isinstance(tree, list | tuple):
        return tuple(map(_convert_lists_to_tuples, tree))
    if not isinstance(tree, Node):
        return tree
    children: dict[str, Any] = {
        name: _convert_lists_to_tuples(value)
        for name, value in vars(tree).items()
        if name != "span"
    }
    return replace(tree, **children)


class TypeChecker(Check):
    """Check a function that takes a syntax tree and raises `Rejected` if it is ill-formed."""

    def _get_reference_modules(self) -> Sequence[object]:
        return _get_front_end_modules(self._language)

    def _compute_expected(self, unit: CompilationUnit, stdin: str) -> Behaviour:
        check_static_rules(unit)
        return ACCEPTED

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        if answer is not None:
            hint = "to refuse a program, raise `Rejected`; to accept it, return nothing"
            raise UsageError(f"expected `None`, but found {abbreviate_repr(answer)}", hint)
        return replace(test_case, actual=ACCEPTED)


class Translator(Check):
    """Check a function that takes a syntax tree and returns code for the target `to`."""

    def __init__(
        self,
        function: Callable[[Any], Any],
        lang: str,
        *,
        to: str,
        own_work: bool = False,
        extended: bool = False,
    ) -> None:
        super().__init__(function, lang, own_work=own_work, extended=extended)
        if to not in _ASSEMBLERS:
            raise UsageError(
                f"cannot check code for `{to}`", f"choose {join_alternatives(_ASSEMBLERS)}"
            )
        self._assemble = _ASSEMBLERS[self._language.get_target(to).name]

    def _get_reference_modules(self) -> Sequence[object]:
        return [*_get_front_end_modules(self._language), *_BACK_END_MODULES]

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        code = self._assemble(answer)
        if test_case.expected.exit_status == "rejected":
            return replace(test_case, actual=ACCEPTED, code=code)
        # Even a naive translation needs at most a constant multiple of the reference's steps.
        max_steps = 50 * test_case.expected.steps + 20_000
        if test_case.expected.exit_status == "fault":  # a run that faults reports no step count
            max_steps = 500_000
        executable = code._unit.compilation.executable
        actual = observe_behaviour(
            lambda host: run_for_variables(executable, test_case.expected.variables, host),
            test_case.stdin,
            max_steps,
        )
        return replace(test_case, actual=actual, code=code)


class Optimizer(Translator):
    """Check a function that takes the T code of an S program and returns equivalent T code."""

    most_lines = 20_000_000

    def __init__(self, function: Callable[[Any], Any], *, own_work: bool = False) -> None:
        super().__init__(function, "s", to="t", own_work=own_work)

    def _get_reference_modules(self) -> Sequence[object]:
        """Students may use the dataflow solver, but not Lowerlab's analyses or passes."""
        analyses = ("liveness", "faint", "constants", "available", "reaching", "invariance")
        return [
            "lowerlab_compiler.tac.passes",
            *(f"lowerlab_compiler.tac.dataflow.{analysis}" for analysis in analyses),
        ]

    def _build_argument(self, unit: CompilationUnit) -> Any:
        return list(api.parse(unit.format_listing(), "t").code)

    def saves(self, share: float, *programs: str, stdin: str = "") -> None:
        """Check that each of `programs` executes at least the fraction `share` fewer
        instructions."""
        results = [
            self._check_saving(self._create_test_case(text, stdin), share) for text in programs
        ]
        total = format_count(len(programs), "program")
        if all(results):
            feedback.show_success(f"Saved at least {share:.0%} on {total}.")
        else:
            feedback.show_failure(f"Saved at least {share:.0%} on {sum(results)} of {total}.")

    def _check_saving(self, pending_case: TestCase, share: float) -> bool:
        test_case, part_results = self._run_and_record(pending_case), parts.get_part_results()
        baseline = pending_case.expected.steps
        max_steps = int(baseline * (1 - share))
        if (
            test_case
            and test_case.actual.steps > max_steps
            and not (part_results and part_results.has_failure)
        ):
            expected = Behaviour(
                "finished", f"at most {max_steps:,} instructions, of {baseline:,}\n"
            )
            actual = Behaviour("finished", f"{test_case.actual.steps:,} instructions\n")
            slow_case = replace(test_case, expected=expected, actual=actual)
            failure = feedback.report_test_case(
                slow_case, f"The code from `{self._name}` is right, but slow."
            )
            if not part_results:
                raise failure
        is_fast_enough = test_case is not None and test_case.actual.steps <= max_steps
        if part_results:
            part_results.results.append((parts.SPEED_KEY, is_fast_enough))
        return is_fast_enough

    def score(
        self, programs: Mapping[str, str], *, points: float, goal: float = 1.0, stdin: str = ""
    ) -> float:
        """Return a share of `points`: none for no speed-up on `programs`, and all for `goal` times
        the speed-up of `-O2`."""
        rows = {}
        for name, text in programs.items():
            test_case = self._run_or_raise(self._create_test_case(text, stdin))
            reference_steps = api.run(test_case.text, "s", opt=2, stdin=stdin).steps or 0
            rows[name] = [
                max(n, 1)
                for n in (test_case.expected.steps, test_case.actual.steps, reference_steps)
            ]
        baseline, actual, reference = map(geometric_mean, zip(*rows.values(), strict=True))
        target_speedup = goal * baseline / reference
        share = (
            (baseline / actual - 1) / (target_speedup - 1)
            if target_speedup > 1
            else actual <= baseline
        )
        earned = round(points * min(max(share, 0), 1), 1)
        width = max(map(len, [*rows, "speed-up"]))
        table = [f"{'':{width}}{'-O0':>10}{'yours':>10}{'-O2':>10}"]
        table += [
            f"{name:{width}}" + "".join(f"{n:>10,}" for n in row) for name, row in rows.items()
        ]
        table.append(
            f"{'speed-up':{width + 10}}{baseline / actual:>10.2f}{baseline / reference:>10.2f}"
        )
        feedback.show_success("\n".join([*table, f"That earns {earned:g} of {points:g} points."]))
        return earned
