"""Available expressions: `x = e` is available where every path has computed it, and has not since
changed `x` or an input of `e`.

    out = gen ∪ (in − kill)

Copy propagation, common subexpression elimination and the `closures` pass share this analysis. Each
supplies its own equations.
"""

from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple

from lowerlab_compiler.tac.cfg import Function
from lowerlab_vm.graphs.bitsets import group_by_key, make_bitset
from lowerlab_vm.graphs.solver import solve_must_analysis
from lowerlab_vm.machines.tac import instructions as tac

# An operator and its operands.
type Expression = tuple[str, tuple[tac.Operand, ...]]


class Equation(NamedTuple):
    """`variable` has the value of `expression` until one of `inputs` changes."""

    variable: tac.Operand
    expression: Expression
    inputs: tuple[Hashable, ...]


# The transfer function of an instruction: the inputs it kills, then the equation it generates.
type Transfer = tuple[Sequence[Hashable], Equation | None]


class AvailableExpressions:
    """The equations that hold at the current point of a forward scan of one block."""

    def __init__(self, index: _EquationIndex, inherited: int = 0) -> None:
        self._index, self._inherited = index, inherited
        self._by_variable: dict[tac.Operand, Equation] = {}
        self._by_expression: dict[Expression, Equation] = {}
        self._by_input: dict[Hashable, list[Equation]] = {}
        self._local: set[Equation] = set()  # generated in this block

    def apply_transfer(self, transfer: Transfer) -> None:
        """Advance past the instruction whose kill and gen are `transfer`."""
        changes, generated = transfer
        for changed in changes:
            if changed in self._index.by_input:
                self._inherited &= ~self._index.by_input[changed]
            for equation in self._by_input.pop(changed, ()):
                self._local.discard(equation)
        if generated:
            self._local.add(generated)
            self._by_variable[generated.variable] = generated
            if self._by_expression.get(generated.expression) not in self._local:
                self._by_expression[generated.expression] = generated
            for dependency in generated.inputs:
                self._by_input.setdefault(dependency, []).append(generated)

    def find_expression(self, variable: tac.Operand) -> Expression | None:
        """Return the available expression that `variable` holds, if any."""
        equation = self._find_equation(
            self._by_variable.get(variable), self._index.by_variable.get(variable, 0)
        )
        return equation.expression if equation else None

    def find_variable(self, expression: Expression) -> tac.Operand | None:
        """Return an operand that holds the value of `expression`, if any."""
        candidates = self._index.by_expression.get(expression, 0)
        equation = self._find_equation(self._by_expression.get(expression), candidates)
        return equation.variable if equation else None

    def _find_equation(self, local: Equation | None, candidates: int) -> Equation | None:
        if inherited := self._inherited & candidates:
            return self._index.equations[(inherited & -inherited).bit_length() - 1]
        return local if local in self._local else None


class _EquationIndex:
    """The bit index of each equation that propagates between blocks, and the bitsets of equations
    by variable, by expression and by input."""

    def __init__(self, equations: Sequence[Equation] = ()) -> None:
        self.equations = equations
        self.bit_indices = {equation: index for index, equation in enumerate(equations)}
        self.by_variable = group_by_key([equation.variable] for equation in equations)
        self.by_expression = group_by_key([equation.expression] for equation in equations)
        self.by_input = group_by_key(equation.inputs for equation in equations)


def compute_available_expressions(
    function: Function,
    transfers: Sequence[Sequence[Transfer]],
    is_relevant: Callable[[Equation], bool],
) -> Callable[[int], AvailableExpressions]:
    """Return a map from a block's index to the equations available at its entry. Only equations
    that satisfy `is_relevant` propagate between blocks."""
    downward_exposed = [
        _find_downward_exposed(block_transfers, is_relevant) if successors else []
        for block_transfers, successors in zip(transfers, function.successors, strict=True)
    ]
    index = _EquationIndex(
        list(dict.fromkeys(equation for equations in downward_exposed for equation in equations))
    )
    if not index.equations:
        return lambda block: AvailableExpressions(index)
    gen = [
        make_bitset(map(index.bit_indices.__getitem__, equations)) if equations else 0
        for equations in downward_exposed
    ]
    kill = [0] * len(transfers)
    for block, block_transfers in enumerate(transfers):
        changed = {name for changes, _ in block_transfers for name in changes}
        for name in changed & index.by_input.keys():
            kill[block] |= index.by_input[name]
    before = solve_must_analysis(gen, kill, function.successors).before
    # A bitset is negative (the universal set) only in an unreachable block.
    return lambda block: AvailableExpressions(index, max(before[block], 0))


def _find_downward_exposed(
    transfers: Sequence[Transfer], is_relevant: Callable[[Equation], bool]
) -> list[Equation]:
    """Return the relevant equations that no later instruction of the block kills."""
    exposed = []
    changed_later: set[Hashable] = set()
    for changes, equation in reversed(transfers):
        if equation and changed_later.isdisjoint(equation.inputs) and is_relevant(equation):
            exposed.append(equation)
        changed_later.update(changes)
    return exposed[::-1]
