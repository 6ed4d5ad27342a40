"""The analyzer against concrete runs: each value satisfies the invariant at its statement, and each
fault has an alarm.

Most test programs read no input, so some of their literals are first replaced with inputs. Each
evaluation of such an input chooses the original value, a nearby value, or one from `boundaries`.
"""

import random
import re
from dataclasses import replace

import boundaries
from lowerlab.api.programs import create_unit
from lowerlab.views.analyzer.verdict import lower_for_analysis
from lowerlab_compiler.abstract_interpreter.alarms import UNKNOWN, classify_fault
from lowerlab_compiler.abstract_interpreter.analysis import run_pass
from lowerlab_compiler.abstract_interpreter.passes import (
    HIGH_PRECISION,
    LOW_PRECISION,
    MEDIUM_PRECISION,
)
from lowerlab_compiler.backends.interpreter.interpreter import _UNASSIGNED, Interpreter
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import rewrite_children, rewrite_program
from lowerlab_compiler.options import DOMAINS
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import format_value
from lowerlab_vm.signatures.types import UNDEFINED
from lowerlab_vm.support.diagnostics import LowerlabError
from lowerlab_vm.support.limits import Limits
from seeds import get_seed

_LIMITS = Limits(steps=4_000, depth=100, digits=300, length=10_000)
_LINES = ["", "a", "0", "1", "2", "3", "5", "-1", "1 2", "3 0 2", "ab c", "(1)"]
_NUMERAL = re.compile(r"[-+]?\d+(_\d+)*")


class InvariantCheckingInterpreter(Interpreter):
    """A Core interpreter that reads random inputs, and checks `invariants` at each statement."""

    def __init__(self, program, invariants, literals, rng):
        super().__init__(program, Host(str.encode, lambda: "", _LIMITS))
        self.invariants, self.literals, self.rng = invariants, literals, rng
        self.perturbation_probability = rng.choice([0, 0.1, 0.5])
        self.boundary_probability = rng.choice([0, 0, 0.3, 1])
        self.lines_read = []

    def evaluate_expression(self, node, env):
        if not isinstance(node, core.Read):
            return super().evaluate_expression(node, env)
        value = self.choose_input(node)
        if node.kind == "line":
            self.lines_read.append(value)
        return value

    def choose_input(self, node):
        """Return a value for the `Read` expression `node`."""
        pick = self.rng.choice
        if node in self.literals and self.rng.random() >= self.perturbation_probability:
            return self.literals[node]
        is_boundary = self.rng.random() < self.boundary_probability
        if node.kind == "line" and is_boundary:
            pool = pick([boundaries.INTEGERS, boundaries.NUMERALS, boundaries.UNUSUAL_LINES])
            return str(pick(pool))
        if node.kind == "line":
            return pick(_LINES)
        if is_boundary:
            return pick(boundaries.INTEGERS)
        return pick([0, 1, 2, 3, -1, -2, 7, 100, self.literals.get(node, 9) // 2 + 1])

    def execute_statement(self, node, env):
        if node.span:
            self.check_invariant(node, env)
        return super().execute_statement(node, env)

    def check_invariant(self, node, env):
        """Assert that the variables of `env` satisfy the invariant at the statement `node`."""
        assert node in self.invariants, f"{node.span!r} ran, but was analyzed as unreachable"
        invariant, values = self.invariants[node], {}
        for variable, summary in invariant.values.items():
            cell = (self.globals if variable.is_global else env).get(variable)
            # The analysis drops a loop's locals at the back edge, though their cells remain.
            is_forgotten = not variable.is_global and summary.types & UNDEFINED
            if cell and (value := cell.value) is not _UNASSIGNED and not is_forgotten:
                prefix = f"{node.span!r}: {variable.name}"
                assert summary.contains_value(value), (
                    f"{prefix} = {format_value(value)} is not {summary}"
                )
                values[variable] = value
        for (x, k, y), c in invariant.offsets.items():
            if x.variable in values and y.variable in values:
                a, b = (
                    len(values[q.variable]) if q.is_length else values[q.variable] for q in (x, y)
                )
                difference = a - k * b if k > 0 else -k * b - a
                assert difference <= c, f"{node.span!r}: {x} = {a} and {y} = {b}, against {k}, {c}"


def replace_literals_with_inputs(program, rng):
    """Return `program` with some literals replaced by `Read` nodes, and each node's literal."""
    literals, probability = {}, rng.choice([0, 0.1, 0.3, 0.7])

    def rewrite_node(node):
        if not isinstance(node, core.Constant):
            return rewrite_children(node, rewrite_node)
        text = node.span.text if node.span else ""
        is_number = type(node.value) is int and text == str(node.value)
        is_text = isinstance(node.value, str) and text[1:-1] == node.value and text[:1] in "'\""
        if not (is_number or (is_text and text)) or rng.random() >= probability:
            return node
        literals[read := core.Read("integer" if is_number else "line", node.span)] = node.value
        return read

    return rewrite_program(program, rewrite_node), literals


def check_soundness(source, language, runs=6, effort=None, domain=None, replaces_literals=True):
    """Check the analysis of `source` against `runs` concrete runs.

    Return the number of runs that were compared, which is 0 if the analysis is incomplete.
    """
    rng, unit = random.Random(f"{get_seed()} {source}"), create_unit(source, language)
    program, options = lower_for_analysis(unit)
    effort = effort or rng.choice([LOW_PRECISION, LOW_PRECISION, MEDIUM_PRECISION, HIGH_PRECISION])
    domain = domain or rng.choice([*DOMAINS, *["linear"] * 10])
    work_limit = 40_000 * (1 if effort is LOW_PRECISION else 6)
    options, literals = replace(options, domain=domain, limits=Limits(work=work_limit)), {}
    with enforce_compile_limits(unit.source, options):
        if replaces_literals:
            program, literals = replace_literals_with_inputs(program, rng)
        findings = run_pass(program, options, effort, records_invariants=True)
    if not findings.is_complete:
        return 0
    for _ in range(runs):
        interpreter = InvariantCheckingInterpreter(program, findings.invariants, literals, rng)
        try:
            interpreter.run()
        except LowerlabError as error:
            fault = error.diagnostics[0]
            if "limit" not in (fault.hint or ""):
                kinds = {x.kind for x in findings.alarms.values() if x.span == fault.span}
                expected_kinds = {classify_fault(fault.message), UNKNOWN}
                # If every line was a numeral, a failure of `int` is not an `input` fault.
                is_malformed = not all(map(_NUMERAL.fullmatch, interpreter.lines_read))
                if is_malformed and fault.message.endswith("is not an integer"):
                    expected_kinds.add("input")
                assert kinds & expected_kinds, (
                    f"no alarm for {fault.headline}, but only {kinds}:\n{source}"
                )
    return runs
