"""Which variables are live, and which are dynamically scoped.

A name is *free* in a function if the function may read it before assigning it. The name then refers
to some caller's variable, or to a global. If no function of the program binds the name, it can only
be a global. The remaining free names are *dynamic*, and compiled code has none.
"""

from collections.abc import Iterable, Sequence
from operator import or_

from lowerlab_vm.graphs.basic_blocks import find_basic_blocks
from lowerlab_vm.graphs.bitsets import make_bitset
from lowerlab_vm.graphs.solver import Analysis, Solution, solve
from lowerlab_vm.jit.loops import LoopForest
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_operands, get_target


class Body:
    """The control-flow graph of a function or the top level. Block `end` is the implicit exit."""

    def __init__(self, code: Sequence[tac.Instruction], parameters: Iterable[str] = ()) -> None:
        self.operands = [get_operands(instruction) for instruction in code]
        self.blocks = find_basic_blocks(tac.compute_controls(code))
        self.end = len(self.blocks)
        self.successors: dict[int, tuple[int, ...]] = {self.end: ()}  # the first is for true
        for block_index, block in enumerate(self.blocks):
            edges = sorted(block.edges, key=lambda edge: not edge.condition)
            is_exit = isinstance(code[block.stop - 1], tac.Return | tac.Halt)
            targets = [self.end if edge.target is None else edge.target for edge in edges]
            self.successors[block_index] = () if is_exit else tuple(targets)
        self.loop_forest = LoopForest(self.successors, 0)
        self._bit_index: dict[str, int] = {}
        self._live = self._compute_liveness(code)
        self.free = {name for name in self._bit_index if self.is_live_in(name, 0)} - {*parameters}
        binders = (
            instruction for instruction in code if not isinstance(instruction, tac.TupleInsert)
        )
        self.bound = {*parameters, *filter(None, map(get_target, binders))}

    def is_live_in(self, name: str, block: int) -> bool:
        """Return whether the variable `name` is live on entry to `block`."""
        return self._contains_variable(self._live.before[block], name)

    def is_live_out(self, name: str, block: int) -> bool:
        """Return whether the variable `name` is live on exit from `block`."""
        return self._contains_variable(self._live.after[block], name)

    def _contains_variable(self, bits: int, name: str) -> bool:
        return name in self._bit_index and bool(bits >> self._bit_index[name] & 1)

    def _compute_liveness(self, code: Sequence[tac.Instruction]) -> Solution[int]:
        """Solve in = used ∪ (out − assigned) on bitsets.

        Only a variable that some block reads before assigning can be live, so no other has a bit.
        """
        bit_index, nodes = self._bit_index, range(self.end + 1)
        used, targets = [0] * len(nodes), [set[str | None]() for _ in nodes]
        for block, (start, stop, _) in enumerate(self.blocks):
            for index in range(start, stop):
                for y in self.operands[index]:
                    if isinstance(y, str) and y not in targets[block]:
                        used[block] |= 1 << bit_index.setdefault(y, len(bit_index))
                targets[block].add(get_target(code[index]))
        assigned = [make_bitset(bit_index[x] for x in names if x in bit_index) for names in targets]
        analysis = Analysis("backward", 0, 0, or_, lambda n, live: used[n] | live & ~assigned[n])
        return solve(analysis, [self.successors[block] for block in nodes])


class SymbolTable:
    """Whole-program facts about the functions of `program`, needed before translating any."""

    def __init__(self, program: tac.Program) -> None:
        instructions = [instruction for instruction, _ in tac.walk_instructions(program.code)]
        self.bodies = {
            id(instruction): Body(
                instruction.body, [name.removeprefix("*") for name in instruction.parameters]
            )
            for instruction in instructions
            if isinstance(instruction, tac.Def)
        }
        self.free = {name for body in self.bodies.values() for name in body.free}
        self.dynamic = self.free & {name for body in self.bodies.values() for name in body.bound}
        nested = [
            instruction for instruction, depth in tac.walk_instructions(program.code) if depth
        ]
        # `tupinsert` is the one way for a function to assign its caller's variable.
        self.assigned_in_calls = self.free & {
            x.target for x in nested if type(x) is tac.TupleInsert
        }
        self.writes_in_calls = any(
            isinstance(instruction, tac.Write | tac.Read) for instruction in nested
        )
        self.has_arrays = any(isinstance(instruction, tac.Alloc) for instruction in instructions)
