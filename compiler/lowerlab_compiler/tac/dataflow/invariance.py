"""Loop invariance, from the variables that a loop assigns and the lists that it mutates."""

from collections import Counter

from lowerlab_compiler.tac.cfg import Function
from lowerlab_compiler.tac.dataflow.effects import get_mutation_effects, is_removable_at
from lowerlab_compiler.tac.dataflow.escape import is_non_escaping_in_loop
from lowerlab_compiler.tac.dataflow.identity import get_invalidating_changes
from lowerlab_compiler.tac.dataflow.implicit_operands import get_instruction_defs
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_compiler.tac.dataflow.types import analyse_types
from lowerlab_vm.graphs.traversal import Loop
from lowerlab_vm.machines.tac.effects import get_signature, is_removable
from lowerlab_vm.machines.tac.instructions import Instruction, Operand
from lowerlab_vm.machines.tac.operands import get_operands

HoistedVariables = dict[Operand, tuple[Loop, int]]  # the source loop and type of each variable


class LoopInvariance:
    """Finds the invariant instructions of `loop`, given the variables already `hoisted`."""

    def __init__(
        self,
        function: Function,
        loop: Loop,
        code: list[list[Instruction | None]],
        hoisted: HoistedVariables,
    ) -> None:
        self._function, self._loop, self._code, self._hoisted = function, loop, code, hoisted
        self.instructions = [
            (block_index, index, instruction)
            for block_index in (loop.header, *sorted(loop.body - {loop.header}))
            for index, instruction in enumerate(code[block_index])
            if instruction
        ]
        self._assignments = assignments = Counter(
            name
            for _, _, instruction in self.instructions
            for name in get_instruction_defs(function, instruction)
        )
        self._mutation_effects = 0  # on lists that may have aliases
        self._mutated_non_escaping: set[str] = set()
        operand_types = analyse_types(function).operands
        for block_index, index, instruction in self.instructions:
            if change := get_mutation_effects(
                instruction, operand_types[block_index][index], function.program
            ):
                x = getattr(instruction, "sequence", None)
                is_assigned = assignments[x] > 0
                if isinstance(x, str) and is_non_escaping_in_loop(function, loop, x, is_assigned):
                    self._mutated_non_escaping.add(x)
                else:
                    self._mutation_effects |= change

    def is_invariant(self, block_index: int, index: int) -> bool:
        """Return whether the instruction assigns the same value in every iteration, and the loop
        reads no other value of its target."""
        function, block = self._function, self._function.blocks[block_index]
        x, instruction = block.targets[index], block.code[index]
        if (
            not x
            or self._assignments[x] != 1
            or any(
                self._assignments[y] or y in self._mutated_non_escaping for y in block.reads[index]
            )
            or compute_liveness(function).before[self._loop.header] & function.encode_variables([x])
        ):
            return False
        invalidating = get_invalidating_changes(
            function, instruction, self._get_preheader_types(instruction)
        )
        return invalidating is not None and not invalidating & self._mutation_effects

    def is_safe_to_speculate(self, instruction: Instruction) -> bool:
        """Return whether `instruction` can run in the preheader with no fault or side effect."""
        return is_removable(instruction, self._get_preheader_types(instruction))

    def is_unobservable(self, block_index: int, index: int) -> bool:
        """Return whether a fault may be moved above the instruction with no observable
        difference."""
        function, block = self._function, self._function.blocks[block_index]
        is_observable = block.targets[index] in function.always_live
        return not is_observable and is_removable_at(function, block_index, index)

    def mark_hoisted(self, block_index: int, index: int) -> None:
        """Remove the instruction from the loop, and record its target as hoisted."""
        block = self._function.blocks[block_index]
        x, instruction = block.targets[index], block.code[index]
        assert x
        signature = get_signature(instruction, self._get_preheader_types(instruction))
        program = self._function.program
        result_type = signature.get_result_type(program.item_types) & program.possible_types
        self._code[block_index][index], self._assignments[x] = None, 0
        self._hoisted[x] = self._loop, result_type

    def _get_preheader_types(self, instruction: Instruction) -> list[int]:
        header, hoisted = self._loop.header, self._hoisted
        return [
            hoisted[y][1]
            if y in hoisted and header in hoisted[y][0].body
            else analyse_types(self._function).get_block_entry_value(header, y)
            for y in get_operands(instruction)
        ]
