"""Abstract interpretation: the framework that the analyses of constants and of types share.

The fact at a point is a table with an abstract value for each variable, or `None` until some path
reaches the point. A table is a tuple of rows. A block changes few variables, so neighbouring
tables share most of their rows, and merging them skips those.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import compress, count
from math import isqrt
from operator import is_not

from lowerlab_compiler.tac.cfg import Block, Function, cache_analysis
from lowerlab_vm.graphs.solver import Analysis, solve
from lowerlab_vm.machines.tac.instructions import Branch, Constant, Instruction, Operand

type Table[Value] = tuple[tuple[Value, ...], ...]
# A loop can lose one fact per iteration. After this many visits, a block's inputs are unknown.
_MAX_VISITS = 20


@dataclass(frozen=True)
class Domain[Value]:
    """An abstract domain: its top element `unknown`, its join and its transfer functions."""

    name: str
    unknown: Value
    get_entry_value: Callable[[str], Value]
    evaluate_constant: Callable[[Constant], Value]
    evaluate_instruction: Callable[[Instruction, Sequence[Value]], Value]
    join: Callable[[Value, Value], Value]
    # The operands' values given that the instruction did not fault, or `None` if no narrower.
    narrow_operands: Callable[[Instruction, Sequence[Value]], Sequence[Value] | None] | None = None
    # The truth of a branch condition with this value, or `None` if unknown.
    get_truth_value: Callable[[Value], bool | None] | None = None


class _BlockEvaluation[Value]:
    """The abstract execution of `block`, given the values `inputs` of its upward-exposed reads."""

    __slots__ = ("changes", "operands", "results")

    def __init__(self, block: Block, domain: Domain[Value], inputs: Sequence[Value]) -> None:
        values = dict(zip(block.upward_exposed, inputs, strict=True))
        self.operands: list[list[Value]] = []
        self.results: list[Value] = []
        self.changes: dict[str, Value] = {}
        evaluate_constant, narrow_operands = domain.evaluate_constant, domain.narrow_operands
        evaluate_instruction = domain.evaluate_instruction
        for instruction, operands, target in zip(
            block.code, block.operands, block.targets, strict=True
        ):
            operand_values, result = [], domain.unknown
            for operand in operands:
                operand_values.append(
                    values[operand] if isinstance(operand, str) else evaluate_constant(operand)
                )
            if narrow_operands and (narrowed := narrow_operands(instruction, operand_values)):
                for operand, value in zip(operands, narrowed, strict=True):
                    if type(operand) is str:
                        values[operand] = self.changes[operand] = value
            if target:
                result = evaluate_instruction(instruction, operand_values)
                values[target] = self.changes[target] = result
            self.operands.append(operand_values)
            self.results.append(result)


@cache_analysis
def _compute_table_layout(function: Function) -> tuple[int, dict[str, tuple[int, int]]]:
    """Return the width of a table for `function`, and each variable's row and column."""
    width = max(16, isqrt(len(function.variables)))
    return width, {name: divmod(number, width) for name, number in function.variables.items()}


class ValueAnalysis[Value]:
    """The fixed point of `domain` over `function`. For an instruction, `operands[block][index]` has
    the value of each operand, and `results[block][index]` has the value of the target."""

    def __init__(self, function: Function, domain: Domain[Value]) -> None:
        self._function, self._domain = function, domain
        width, self._cells = _compute_table_layout(function)
        self.operands: list[list[list[Value]]] = [[]] * len(function.blocks)
        self.results: list[list[Value]] = [[]] * len(function.blocks)
        self._visits = [0] * len(function.blocks)
        self._merged: dict[tuple[int, int], Table[Value]] = {}
        values = [domain.get_entry_value(name) for name in function.variables]
        analysis: Analysis[Table[Value] | None] = Analysis(
            direction="forward",
            boundary=tuple(
                tuple(values[start : start + width]) for start in range(0, len(values), width)
            ),
            initial=None,
            merge=self._merge_tables,
            transfer=self._transfer_block,
            edge_transfer=self._transfer_edge if domain.get_truth_value else None,
        )
        self._before = solve(analysis, function.successors).before
        self._merged.clear()

    def get_block_entry_value(self, block: int, operand: Operand) -> Value:
        """Return the abstract value of `operand` at the entry of `block`."""
        if not isinstance(operand, str):
            return self._domain.evaluate_constant(operand)
        table, cell = self._before[block], self._cells.get(operand)
        return table[cell[0]][cell[1]] if table and cell else self._domain.unknown

    def _transfer_block(self, block_index: int, table: Table[Value] | None) -> Table[Value] | None:
        block, cells = self._function.blocks[block_index], self._cells
        self._visits[block_index] += 1
        if table and self._visits[block_index] <= _MAX_VISITS:
            inputs = [
                table[row][column] for row, column in map(cells.__getitem__, block.upward_exposed)
            ]
        else:
            inputs = [self._domain.unknown] * len(block.upward_exposed)
        # Memoized by inputs: a loop's blocks are visited with several, which recur after each pass.
        key = (self._domain.name, self._function.program, *inputs)
        evaluation: _BlockEvaluation[Value] | None = block.analyses.get(key)
        if evaluation is None:
            evaluation = block.analyses[key] = _BlockEvaluation(block, self._domain, inputs)
        # The solver's last visit to a block uses its final table, so the last values are correct.
        self.operands[block_index] = evaluation.operands
        self.results[block_index] = evaluation.results
        return table and self._update_table(table, evaluation.changes)

    def _update_table(self, table: Table[Value], changes: dict[str, Value]) -> Table[Value]:
        rows, cells = None, self._cells
        for name, value in changes.items():
            if name in cells:
                row, column = cells[name]
                if table[row][column] is not value:
                    rows = rows or list(table)
                    values = list(rows[row])
                    values[column] = value
                    rows[row] = tuple(values)
        return tuple(rows) if rows else table

    def _transfer_edge(
        self, source: int, target: int, table: Table[Value] | None
    ) -> Table[Value] | None:
        """Return `table`, or `None` if the branch in `source` is known not to go to `target`."""
        last, successors = self._function.blocks[source].last, self._function.successors[source]
        if len(successors) == 2 and isinstance(last, Branch) and self._domain.get_truth_value:
            truth = self._domain.get_truth_value(self.operands[source][-1][0])
            if truth is not None and target != successors[truth == last.when]:
                return None
        return table

    def _merge_tables(
        self, left: Table[Value] | None, right: Table[Value] | None
    ) -> Table[Value] | None:
        if left is None or right is None or left is right:
            return right if left is None else left
        rows = list(left)
        for row in _find_differing_indices(left, right):
            rows[row] = self._merge_rows(left[row], right[row])
        return tuple(rows)

    def _merge_rows(self, left: tuple[Value, ...], right: tuple[Value, ...]) -> tuple[Value, ...]:
        """Return the join of two rows, memoized because the same pair recurs at join points."""
        if (key := (id(left), id(right))) not in self._merged:
            values = list(left)
            for column in _find_differing_indices(left, right):
                values[column] = self._domain.join(left[column], right[column])
            row = tuple(values)
            self._merged[key] = left if row == left else row, left, right  # keeps their ids valid
        return self._merged[key][0]


def _find_differing_indices(left: Sequence[object], right: Sequence[object]) -> Iterator[int]:
    """Return the indices at which `left` and `right` hold different objects."""
    return compress(count(), map(is_not, left, right, strict=False))
