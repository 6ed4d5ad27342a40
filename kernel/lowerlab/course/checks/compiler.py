"""The check of a whole compiler, or of one of its stages, written in any language.

The compiler is a command, which gets a program's path, or a function, which gets its text. It
accepts or rejects the program, and answers in text: the syntax tree as JSON, or a listing.
"""

import json
import re
import shlex
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lowerlab.api.assembling import abbreviate_repr
from lowerlab.course.checks import feedback, listings
from lowerlab.course.checks.behaviour import (
    Behaviour,
    TestCase,
    collect_diagnostic_patterns,
    describe_malformed,
    observe_behaviour,
)
from lowerlab.course.checks.commands import CommandRunner, run_command
from lowerlab.course.checks.kinds import ACCEPTED, check_static_rules, list_compiler_modules
from lowerlab.course.checks.runner import Check
from lowerlab.support.tree_json import convert_tree_to_json, format_canonical_json, format_tree_json
from lowerlab.views import CompilationUnit
from lowerlab_compiler.frontends.common.decoding import decode_source, make_source
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree
from lowerlab_compiler.registry import CORE_LANGUAGE
from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, make_error, suggest_choice

STAGES, INPUT_FORMS = ("parse", "check", "emit"), ("source", "ast")
DEFAULT_TIMEOUT_SECONDS = 10.0
_MAX_INTERPRETED_STEPS = 2_000
_MAX_LISTING_STEPS = 100_000_000
_MAX_SHRINK_RUNS = 250  # of a command, for each failure
_MAX_STDERR_LINES = 8


class Compiler(Check):
    """Check `compiler`, a command or a function, on programs in the language `lang`.

    `stage` is how far it goes: "parse", "check" or "emit". It emits a listing for the target `to`,
    or Core if `to` is "core". With `accepts_core`, it may emit either. If `start` is "ast", it is
    given our syntax tree as JSON, instead of the source. A command may take `timeout` seconds for a
    program, and `run` runs it.
    """

    max_reference_steps = 2_000_000

    def __init__(
        self,
        compiler: Callable[[str], str | None] | str | Sequence[str],
        lang: str,
        *,
        to: str | None = None,
        stage: str = "emit",
        start: str = "source",
        accepts_core: bool = False,
        own_work: bool = False,
        timeout: float = DEFAULT_TIMEOUT_SECONDS,
        run: CommandRunner = run_command,
    ) -> None:
        for name, choices in ((stage, STAGES), (start, INPUT_FORMS)):
            if name not in choices:
                raise UsageError(f"there is no stage `{name}`", suggest_choice(name, choices))
        self._command: list[str] = []
        if not callable(compiler):
            self._command = (
                shlex.split(compiler) if isinstance(compiler, str) else [*map(str, compiler)]
            )
            if not self._command:
                raise UsageError("the compiler's command is empty")
        function = compiler if callable(compiler) else str
        super().__init__(function, lang, own_work=own_work and not self._command, extended=True)
        if self._language.is_formal:
            raise UsageError(f"a {self._language.title} is not a program that can be compiled")
        self._name = shlex.join(self._command) or self._name
        self._target = self._language.get_target("interp" if to == CORE_LANGUAGE else to).name
        self.stage, self._accepts_core, self._timeout, self._run = stage, accepts_core, timeout, run
        self.takes_text = start == "source"

    def test_program(self, text: str, stdin: str = "", file_name: str = "") -> TestCase | None:
        """Return the completed test case for the program `text`, or `None` if it is no fair test:
        it exceeds a limit, or our own compiler changes its behaviour on this target."""
        if not (test_case := super()._try_create_test_case(text, stdin)):
            return None
        test_case = self._run_test_case(replace(test_case, file_name=file_name), self.most_lines)
        return (
            None if test_case.failure_signature and not self._is_portable(test_case) else test_case
        )

    def is_near_miss(self, text: str) -> bool:
        """Return whether this stage must reject `text`, with or without the extensions."""
        for is_basic in (False, True):
            unit = self._create_unit(text).replace_options(basic=is_basic)
            with suppress(LowerlabError):
                unit.tree if self.stage == "parse" else check_static_rules(unit)
                return False
        return True

    def format_headline(self, test_case: TestCase) -> str:
        """Return one sentence that says how the compiler failed `test_case`."""
        return feedback.format_headline(self._name, test_case)

    def shrink_failure(self, test_case: TestCase) -> TestCase:
        """Return the smallest test case found that fails as `test_case` does, and has no other
        kind of node."""
        return self._shrink_test_case(test_case)

    def _is_valid_reduction(self, candidate: TestCase, original: TestCase) -> bool:
        """The compiler may cover only part of the language, so `candidate` must also have no kind
        of node that `original` lacks."""
        is_valid = super()._is_valid_reduction(candidate, original)
        return is_valid and self._collect_node_kinds(candidate) <= self._collect_node_kinds(
            original
        )

    def _collect_node_kinds(self, test_case: TestCase) -> set[str]:
        """Return the kinds of node in the tree of `test_case`, as parsed and as checked."""
        if not (display_tree := self._build_display_tree(test_case.text)):
            return set()
        kinds = set(re.findall(r'"node": "(\w+)"', format_tree_json(test_case.unit.tree)))
        pending = [display_tree]
        for node in pending:  # `pending` grows during the loop
            kinds.update(re.findall(r"^[A-Z][a-z]\w+", node.label))
            pending += node.children
        return kinds

    def _get_reference_modules(self) -> Sequence[object]:
        return list_compiler_modules(self._language)

    def _compute_expected(self, unit: CompilationUnit, stdin: str) -> Behaviour:
        if self.stage == "parse":
            return Behaviour("finished", format_canonical_json(convert_tree_to_json(unit.tree)))
        if self.stage == "check":
            check_static_rules(unit)
            return ACCEPTED
        if not self._language.front_end.load:
            # Most programs are short, and then Core's interpreter ends before a JIT has started.
            compiled = unit.replace_options(to="interp").compilation
            expected = observe_behaviour(
                lambda host: compiled.executable.run(host, {}), stdin, _MAX_INTERPRETED_STEPS
            )
            if expected.exit_status != "past a limit":
                return replace(
                    expected, diagnostic_patterns=collect_diagnostic_patterns(compiled.warnings)
                )
        return super()._compute_expected(unit, stdin)

    def _observe_own_code(self, test_case: TestCase) -> Behaviour:
        """Return the behaviour of our own code for `test_case` on the target."""
        try:
            executable = test_case.unit.replace_options(to=self._target).compilation.executable
        except UsageError:
            raise
        except LowerlabError as error:
            return Behaviour("rejected", reason=error.message)
        return observe_behaviour(
            lambda host: executable.run(host, {}), test_case.stdin, _MAX_LISTING_STEPS
        )

    def _is_portable(self, test_case: TestCase) -> bool:
        """Return whether the target can do what `test_case` expects: it may lack large integers."""
        is_same = self.stage != "emit" or self._target == self._language.targets[0]
        return is_same or self._observe_own_code(test_case).is_equivalent_to(test_case.expected)

    def _try_create_test_case(self, text: str, stdin: str) -> TestCase | None:
        test_case = super()._try_create_test_case(text, stdin)
        return test_case if test_case and self._is_portable(test_case) else None

    def _build_argument(self, unit: CompilationUnit) -> str:
        return unit.source.text if self.takes_text else format_tree_json(unit.tree)

    def _build_display_tree(self, text: str) -> DisplayTree | None:
        with suppress(LowerlabError):
            unit = self._create_unit(text)
            return self._language.front_end.build_display_tree(
                unit.tree, Context(source=unit.source)
            )
        return None

    def _call_and_evaluate(self, test_case: TestCase, max_lines: int) -> TestCase:
        if not self._command:
            return super()._call_and_evaluate(test_case, max_lines)
        # `max_lines` is lower after a hang, and `executed_lines` is the cost to the shrinker.
        timeout = max(self._timeout * max_lines / self.most_lines, min(self._timeout, 1))
        extension = self._language.extensions[:1] if self.takes_text else [".json"]
        with TemporaryDirectory() as directory:
            path = Path(directory, Path(test_case.file_name or "program").stem + "".join(extension))
            path.write_text(self._build_argument(test_case.unit), "utf-8", "surrogateescape")
            result = self._run([*self._command, str(path)], timeout, b"", path.parent)
        stderr = result.stderr.decode(errors="replace").replace(str(path), path.name)
        detail = "\n".join(stderr.splitlines()[-_MAX_STDERR_LINES:])
        test_case = replace(test_case, executed_lines=self.most_lines // _MAX_SHRINK_RUNS)
        if result.exceeded_limit:
            actual = Behaviour("stopped", reason=f"it {result.exceeded_limit}", detail=detail)
            return replace(test_case, actual=actual, executed_lines=self.most_lines // 10)
        # Python exits with 1 after an uncaught exception, which is not a verdict on the program.
        if result.exit_status == 1 and "Traceback (most recent call last)" not in stderr:
            return replace(test_case, actual=Behaviour("rejected", detail=detail))
        if result.exit_status:
            cause = "raised an exception" if result.exit_status == 1 else result.describe_exit()
            return replace(
                test_case, actual=Behaviour("crashed", reason=f"it {cause}", detail=detail)
            )
        return self._evaluate_answer(test_case, decode_source(result.stdout))

    def _evaluate_answer(self, test_case: TestCase, answer: Any) -> TestCase:
        if self.stage == "check" or test_case.expected.exit_status == "rejected":
            return replace(test_case, actual=ACCEPTED)
        if not isinstance(answer, str):
            raise UsageError(f"expected text, but found {abbreviate_repr(answer)}")
        try:
            if self.stage == "parse":
                return replace(test_case, actual=Behaviour("finished", _read_tree(answer)))
            actual = self._observe_listing(answer, test_case)
        except UsageError:
            raise
        except LowerlabError as error:
            actual = describe_malformed(error)
        return replace(test_case, actual=actual, listing=answer)

    def _observe_listing(self, listing: str, test_case: TestCase) -> Behaviour:
        """Return the behaviour of `listing`. Raise `LowerlabError` if it is malformed."""
        try:
            if self._target == "llvm":
                return listings.observe_llvm(listing, test_case, self._run, self._timeout)
            lang = CORE_LANGUAGE if self._target == "interp" else self._target
            unit = listings.load_listing(listing, lang)
        except LowerlabError as error:
            try:
                if not self._accepts_core:
                    raise
                unit = listings.load_listing(listing, CORE_LANGUAGE)
            except LowerlabError:
                raise error from None
        # Even a naive translation needs at most a constant multiple of our steps. Our steps on the
        # target are needed only if those on the language's own machine were too few.
        max_steps = 50 * test_case.expected.steps + 100_000
        actual = listings.observe_listing(unit, test_case, max_steps)
        if actual.exit_status == "past a limit":
            own_steps = self._observe_own_code(test_case).steps or self.max_reference_steps // 10
            if 10 * own_steps > max_steps:
                actual = listings.observe_listing(unit, test_case, 10 * own_steps)
        # The shrinker pays for steps, and a few endless loops would exhaust its budget.
        is_endless = actual.exit_status == "past a limit"
        return replace(actual, steps=self.most_lines // _MAX_SHRINK_RUNS) if is_endless else actual


def _read_tree(text: str) -> str:
    """Return the JSON `text` in canonical form. Raise `LowerlabError` if it is not JSON."""
    source = make_source(text, "<tree>")
    try:
        return format_canonical_json(json.loads(source.text))
    except json.JSONDecodeError as error:
        span = source.make_span(error.pos, error.pos)
        raise make_error(f"it is not JSON: {error.msg.lower()}", span) from None
    except RecursionError, ValueError:
        raise make_error("the tree is too large to compare", None) from None
