"""Sparse conditional constant propagation, after Wegman and Zadeck.

The analysis is optimistic: at first no edge is executable, and every variable is UNKNOWN. A value
only descends the lattice, from UNKNOWN to a constant to VARYING, and each change puts just that
variable's uses on the worklist. A φ meets only the operands of executable edges, so a constant
survives a branch that depends on that same constant.
"""

from collections import defaultdict
from enum import Enum

from lowerlab_compiler.ssa.cfg import simplify_cfg
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, Operand, Phi


class _NonConstant(Enum):
    UNKNOWN = "top"
    VARYING = "bottom"


UNKNOWN, VARYING = _NonConstant.UNKNOWN, _NonConstant.VARYING

type _LatticeValue[C] = C | _NonConstant
type _WorkItem[C] = tuple[Block[C], Phi[C] | Instruction[C]]


def run[C](function: Function[C]) -> None:
    """Replace each constant variable of `function` with its value, and remove the branches and
    blocks that are never executed."""
    analysis = _ConstantPropagation(function)
    constants = {
        x: value for x, value in analysis.values.items() if not isinstance(value, _NonConstant)
    }
    for block in function.blocks:
        block.phis = [phi for phi in block.phis if phi.target not in constants]
        block.code = [x for x in block.code if x.target not in constants]
        taken = [x for x in block.successors if (block, x) in analysis.executable_edges]
        if len(taken) == 1 < len(block.successors):
            block.replace_with_jump(taken[0])
    function.substitute_operands(constants)
    simplify_cfg(function)


class _ConstantPropagation[C]:
    def __init__(self, function: Function[C]) -> None:
        self.operations, entry = function.operations, function.blocks[0]
        self.values: dict[str, _LatticeValue[C]] = {
            x.target: UNKNOWN for x in function.instructions if x.target
        }
        self.executable_edges: set[tuple[Block[C], Block[C]]] = set()
        self._executable_blocks = {entry}
        self._users: dict[str, list[_WorkItem[C]]] = defaultdict(list)
        for block in function.blocks:
            for instruction in block.instructions:
                for variable in instruction.uses:
                    self._users[variable].append((block, instruction))
        self._worklist: list[_WorkItem[C]] = [(entry, x) for x in reversed(entry.code)]
        while self._worklist:
            self._visit_instruction(*self._worklist.pop())

    def _get_value(self, operand: Operand[C]) -> _LatticeValue[C]:
        return self.values.get(operand, VARYING) if isinstance(operand, str) else operand

    def _visit_instruction(self, block: Block[C], instruction: Phi[C] | Instruction[C]) -> None:
        if target := instruction.target:
            if (old := self.values[target]) is VARYING:
                return
            if isinstance(instruction, Phi):
                new = self._evaluate_phi(block, instruction)
            else:
                new = self._evaluate_instruction(instruction)
            if new != old:
                self.values[target] = new
                self._worklist += [
                    x for x in self._users[target] if x[0] in self._executable_blocks
                ]
        elif instruction is block.code[-1]:
            for successor in self._find_feasible_successors(block):
                self._mark_edge_executable(block, successor)

    def _mark_edge_executable(self, source: Block[C], block: Block[C]) -> None:
        if (source, block) not in self.executable_edges:
            self.executable_edges.add((source, block))
            if block not in self._executable_blocks:
                self._executable_blocks.add(block)
                self._worklist += [(block, instruction) for instruction in reversed(block.code)]
            self._worklist += [(block, phi) for phi in reversed(block.phis)]

    def _find_feasible_successors(self, block: Block[C]) -> list[Block[C]]:
        values = [self._get_value(operand) for operand in block.code[-1].operands]
        test = self.operations[block.code[-1].operation].test
        if test is None or VARYING in values:
            return block.successors
        return [] if UNKNOWN in values else [block.successors[not test(*values)]]

    def _evaluate_phi(self, block: Block[C], phi: Phi[C]) -> _LatticeValue[C]:
        edges = self.executable_edges
        values = {self._get_value(x) for source, x in phi.incoming if (source, block) in edges}
        values.discard(UNKNOWN)
        return VARYING if len(values) > 1 else values.pop() if values else UNKNOWN

    def _evaluate_instruction(self, instruction: Instruction[C]) -> _LatticeValue[C]:
        values = [self._get_value(operand) for operand in instruction.operands]
        evaluate = self.operations[instruction.operation].evaluate
        if evaluate is None or VARYING in values:
            return VARYING
        if UNKNOWN in values:
            return UNKNOWN
        return VARYING if (result := evaluate(*values)) is None else result
