"""Mutation testing of the homework: a mutant is a worked solution with one generated mistake.

    python tests/support/mutants.py [hw2 ...]

runs every mutant, and prints the survivors, which lose no points. Either strengthen the homework's
tests or, if the mutant meets the homework's specification, copy its line into
`tests/slow/equivalent_mutants/NAME.txt`, under a comment that says why. Tests that take a hidden
seed are omitted, since each course has different seeds.

The worked solution runs once, with line coverage. A mutant then runs only on the test cases that
reach its statement, and stops at the first that it fails.
"""

import ast
import signal
import sys
from collections import Counter
from contextlib import ExitStack, contextmanager, redirect_stdout
from functools import cache
from io import StringIO
from itertools import tee
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

from traitlets.config import Config

from homework import (
    HOMEWORK_DIRECTORY,
    NAMES,
    get_nbgrader_metadata,
    get_python_code,
    load_notebook,
)
from lowerlab.course import Allocator, Analyzer, formal
from lowerlab.course.checks import feedback, reference_detection, runner, samples
from lowerlab.course.teaching.embedding import embed_worked_solutions
from lowerlab.course.teaching.validation import get_secret_regions
from mutations import mutate_module

EQUIVALENT_MUTANTS_DIRECTORY = Path(__file__).parents[1] / "slow" / "equivalent_mutants"
_CPU_TIMEOUT_SECONDS = 20  # for one cell
_MAX_SLOWDOWN = 50  # a mutant that executes this many times the solution's lines does not terminate


class Mutant(NamedTuple):
    """A mutated solution, in which `code` replaces the cell with index `cell`. `lines` has the
    mutated statement's lines, each as a file name and a line number."""

    name: str
    cell: int
    code: ast.Module
    lines: frozenset


def find_marked_lines(text, marker):
    lines, inside = set(), False
    for number, line in enumerate(text.split("\n"), 1):
        inside = f"BEGIN {marker}" in line or (inside and f"END {marker}" not in line)
        lines |= {number} if inside else set()
    return lines


@cache
def _load_python_cells(homework):
    """Return the code and nbgrader metadata of each Python cell that has such metadata."""
    cells = load_notebook(HOMEWORK_DIRECTORY / f"{homework}.ipynb")["cells"]
    embed_worked_solutions(cells, get_secret_regions(Config()))
    return [
        (text, metadata)
        for cell in cells
        if (metadata := get_nbgrader_metadata(cell)) and (text := get_python_code(cell)) is not None
    ]


def generate_mutants(homework):
    """Yield every `Mutant` of the solution of `homework`, each with a unique name."""
    seen = Counter()
    for index, (text, metadata) in enumerate(_load_python_cells(homework)):
        if metadata.get("solution"):
            solution_lines = find_marked_lines(text, "SOLUTION") or range(1, text.count("\n") + 2)
            for code, name, numbers in mutate_module(ast.parse(text), solution_lines):
                seen[name] += 1
                lines = frozenset((f"<cell {index}>", number) for number in numbers)
                yield Mutant(name + f"  ({seen[name]})" * (seen[name] > 1), index, code, lines)


@cache
def _compile_cell(text, index):
    hidden = find_marked_lines(text, "HIDDEN TESTS")

    class HiddenSeedRemover(ast.NodeTransformer):
        def visit_Expr(self, node):
            has_seed = node.lineno in hidden and "seed=" in ast.unparse(node)
            return ast.copy_location(ast.Pass(), node) if has_seed else node

    return compile(HiddenSeedRemover().visit(ast.parse(text)), f"<cell {index}>", "exec")


@contextmanager
def _monitor_lines(callback):
    """Call `callback` with the file name and number of each line, when it first executes after
    `sys.monitoring.restart_events()`."""

    def handle_line(code, number):
        callback((code.co_filename, number))
        return monitoring.DISABLE

    monitoring, tool = sys.monitoring, sys.monitoring.COVERAGE_ID
    monitoring.use_tool_id(tool, "mutants")
    monitoring.register_callback(tool, monitoring.events.LINE, handle_line)
    monitoring.set_events(tool, monitoring.events.LINE)
    try:
        yield
    finally:
        monitoring.free_tool_id(tool)


class MutantRunner:
    """Runs mutants of `homework`. The constructor runs the worked solution, which must pass."""

    def __init__(self, homework):
        self._cells = _load_python_cells(homework)
        self._lines_by_cell = [set() for _ in self._cells]  # executed outside any test case
        self._cases_by_cell = [[] for _ in self._cells]  # each result, and the lines it executed
        self._programs, self._expected = {}, {}
        executed, names, run_test_case = set(), {"__name__": __name__}, runner.Check._run_test_case

        def collect_lines():
            lines = {line for line in executed if line[0].startswith("<cell ")}
            executed.clear()
            sys.monitoring.restart_events()
            return lines

        def record_test_case(check, test_case, max_lines):
            self._lines_by_cell[index] |= collect_lines()
            result = run_test_case(check, test_case, max_lines)
            self._cases_by_cell[index].append((result, collect_lines()))
            return result

        with self._patch_checks(record_test_case) as scores, _monitor_lines(executed.add):
            for index, (text, _) in enumerate(self._cells):
                exec(_compile_cell(text, index), names)
                self._lines_by_cell[index] |= collect_lines()
        assert not scores, "the worked solution itself loses points"

    def find_dependencies(self):
        """Map the `grade_id` of each test cell to those of the answers whose solution it runs."""
        solution_lines = {
            (f"<cell {index}>", number): metadata["grade_id"]
            for index, (text, metadata) in enumerate(self._cells)
            for number in find_marked_lines(text, "SOLUTION")
        }
        return {
            metadata["grade_id"]: {
                solution_lines[line]
                for line in lines.union(*(case_lines for _, case_lines in cases))
                if line in solution_lines
            }
            for (_, metadata), lines, cases in zip(
                self._cells, self._lines_by_cell, self._cases_by_cell, strict=True
            )
            if metadata.get("grade")
        }

    def find_failing_parts(self, mutant):
        """Yield the `grade_id` of each test cell in which `mutant` loses points.

        Outside a notebook, a part that earns less than full marks raises or displays its score.
        """
        names, run_test_case = {"__name__": __name__}, runner.Check._run_test_case
        is_state_affected = False  # whether a definition has executed the mutated statement

        def replay_test_case(check, test_case, max_lines):
            result, lines = next(recorded_cases, (None, None))
            if result is None or result.text != test_case.text:
                return run_test_case(check, test_case, max_lines)
            # These checks score the answer that the last run left in their attributes.
            is_stateful = isinstance(check, Allocator | Analyzer)
            if not (is_stateful or is_cell_affected or lines & mutant.lines):
                return result
            max_lines = min(max_lines, _MAX_SLOWDOWN * (result.executed_lines + 1000))
            return run_test_case(check, test_case, max_lines)

        for index, (text, metadata) in enumerate(self._cells):
            is_cell_affected = is_state_affected or bool(self._lines_by_cell[index] & mutant.lines)
            recorded_cases = iter(cases := self._cases_by_cell[index])
            if not metadata.get("grade"):
                is_state_affected = is_cell_affected
            elif not (is_cell_affected or any(lines & mutant.lines for _, lines in cases)):
                continue
            code = ast.unparse(mutant.code) if index == mutant.cell else _compile_cell(text, index)
            with self._patch_checks(replay_test_case) as scores:
                signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_TIMEOUT_SECONDS)
                try:
                    exec(code, names)
                except Exception:
                    scores.append(0)
            if scores and metadata.get("grade"):
                yield metadata["grade_id"]

    @contextmanager
    def _patch_checks(self, run_test_case):
        """Yield the list of displayed scores. Cache the generated programs and the reference
        results, and do not shrink failures or monitor calls."""
        generated, reference = samples.generate_programs, runner.Check._try_create_test_case

        def generate_cached(*arguments):
            key = repr(arguments)
            self._programs[key], programs = tee(self._programs.get(key) or generated(*arguments))
            return programs

        def run_reference_cached(check, text, stdin):
            key = type(check), check._language.name, check._options.basic, text, stdin
            if key not in self._expected:
                self._expected[key] = reference(check, text, stdin)
            return self._expected[key]

        def raise_timeout(*_):
            raise TimeoutError

        scores = []
        patches = [
            (samples, "generate_programs", generate_cached),
            (runner.Check, "_try_create_test_case", run_reference_cached),
            (runner.Check, "_run_test_case", run_test_case),
            (runner.Check, "_shrink_test_case", lambda check, case: case),
            (formal._Check, "_shrink_example", lambda check, example, kind, message: message),
            (reference_detection, "own_work", lambda function, *_: function),
            (feedback, "_render_cfg", lambda case: None),
            (sys, "displayhook", scores.append),
        ]
        with ExitStack() as stack, redirect_stdout(StringIO()):
            for owner, name, replacement in patches:
                stack.enter_context(patch.object(owner, name, replacement))
            previous_handler = signal.signal(signal.SIGVTALRM, raise_timeout)
            stack.callback(signal.signal, signal.SIGVTALRM, previous_handler)
            stack.callback(signal.setitimer, signal.ITIMER_VIRTUAL, 0)
            yield scores


def load_equivalent_mutants(homework):
    """Return the names of the mutants that are known to meet the specification of `homework`."""
    path = EQUIVALENT_MUTANTS_DIRECTORY / f"{homework}.txt"
    lines = path.read_text(encoding="utf-8").splitlines() if path.is_file() else []
    return {line for line in lines if line and not line.startswith("#")}


def find_survivors(homework, mutants):
    """Return an iterator over the names of the non-equivalent `mutants` that lose no points."""
    mutant_runner, equivalent = MutantRunner(homework), load_equivalent_mutants(homework)
    return (
        mutant.name
        for mutant in mutants
        if mutant.name not in equivalent and not any(mutant_runner.find_failing_parts(mutant))
    )


def main(arguments):
    """Print the survivors of the homework named in `arguments`, or of all, and return 1 if any."""
    survivor_count = 0
    for homework in NAMES:
        if not arguments or homework in arguments or homework.partition("-")[0] in arguments:
            mutants = list(generate_mutants(homework))
            equivalent_count = len(load_equivalent_mutants(homework))
            print(f"# {homework}: {len(mutants)} mutants, {equivalent_count} equivalent")
            for name in find_survivors(homework, mutants):
                print(name, flush=True)
                survivor_count += 1
    return 1 if survivor_count else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
