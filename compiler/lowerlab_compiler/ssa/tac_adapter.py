"""Conversion of SPVM and T to the SSA IR, and back.

Only a *private* variable that is assigned before every read can have versions: the lookup of any
other variable must succeed or fail under its own name. So the constants and the versioned variables
of an instruction become its SSA operands, and the rest, its *template*, becomes an operation in the
function's table. The other variables stay in the template, and count as memory.

    x = y + 1       the operation `_ = _ + _`, which may be pure
    x = g + 1       the operation `_ = g + _`, which is a load
    g = y + 1       the operation `g = _ + _`, which is an effect
"""

from collections.abc import Callable, Sequence, Set
from functools import partial

from lowerlab_compiler.ssa.cfg import remove_unreachable_blocks
from lowerlab_compiler.ssa.construction import construct_ssa
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, make_copy
from lowerlab_compiler.ssa.operations import Operation
from lowerlab_compiler.ssa.passes import sccp, value_numbering
from lowerlab_compiler.tac import cfg as tac_cfg
from lowerlab_compiler.tac.dataflow.constants import fold_instruction
from lowerlab_compiler.tac.dataflow.identity import get_invalidating_changes
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_compiler.tac.dataflow.types import get_operand_types
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import is_removable
from lowerlab_vm.machines.tac.instructions import Constant
from lowerlab_vm.machines.tac.operands import (
    get_operands,
    get_target,
    replace_fields,
    replace_operands,
)
from lowerlab_vm.signatures.types import UNDEFINED

# The keys are the names that `--passes` accepts. `ssa` only constructs and destructs SSA form.
PASSES: dict[str, Callable[[Function[Constant]], None]] = {
    "ssa": lambda function: None,
    "sccp": sccp.run,
    "numbering": value_numbering.run,
}
PLACEHOLDER = "#"  # marks the position of an SSA operand or target in a template
_OPERATIONS: dict[str, Operation[Constant]] = {
    "copy": Operation("pure", "{0}", lambda value: value),
    "jump": Operation("end", "goto"),
    "results": Operation("effect", "(results: {all})"),
    "if": Operation("end", "if {0}", test=lambda condition: bool(condition.value)),
    "exit": Operation("end", ""),  # falls off the end of the function
}


class TacAdapter:
    """`function` is `original` in SSA form. `original` must have been through `attach_facts`.

    For display only, the variables in `results` get a use at each exit of the function.
    """

    def __init__(
        self, original: tac_cfg.Function, dialect: tac.Dialect, results: Set[str] = frozenset()
    ) -> None:
        self.original, self._dialect = original, dialect
        self.versioned = find_versioned_variables(original)
        self._operations = dict(_OPERATIONS)
        self._templates: dict[str, tac.Instruction] = {
            "copy": tac.Copy(PLACEHOLDER, PLACEHOLDER),
            "if": tac.Branch(PLACEHOLDER, True, 0),
        }
        self._operation_names: dict[tuple[tac.Instruction, str], str] = {}  # by template and kind
        name = original.definition.title if original.definition else "top level"
        blocks: list[Block[Constant]] = [Block() for _ in range(len(original.blocks) + 1)]
        self.labels = {new: old.label for old, new in zip(original.blocks, blocks, strict=False)}
        self.function = Function(name or "", original.parameters, blocks, self._operations)
        for block_index in range(len(original.blocks)):
            self._convert_block(block_index)
        blocks[-1].code.append(Instruction("exit", None))
        if original.predecessors[0]:
            blocks.insert(0, Block([Instruction("jump", None)], blocks[:1]))
        remove_unreachable_blocks(self.function)
        if result_variables := tuple(sorted(results & self.versioned)):
            for block in (block for block in self.function.blocks if not block.successors):
                block.code.insert(-1, Instruction("results", None, result_variables))
        construct_ssa(self.function)

    def _convert_block(self, block_index: int) -> None:
        tac_block = self.original.blocks[block_index]
        block, next_block = self.function.blocks[block_index : block_index + 2]
        span = tac_block.last.span if tac_block.last else None
        for index, instruction in enumerate(tac_block.code):
            if not isinstance(instruction, (tac.Skip, *tac_cfg.JUMPS)):
                operand_types = get_operand_types(self.original, block_index, index)
                block.code.append(self._convert_instruction(instruction, operand_types))
        block.successors = [self.function.blocks[n] for n in self.original.successors[block_index]]
        if isinstance(branch := tac_block.last, tac.Branch):
            taken = block.successors[-1]
            block.successors = [taken, next_block] if branch.when else [next_block, taken]
            operand_types = get_operand_types(self.original, block_index, len(tac_block.code) - 1)
            block.code += self._convert_branch(branch, operand_types)
        elif block.successors:
            block.code.append(Instruction("jump", None, span=span))
        elif tac_block.falls_through:
            block.code.append(Instruction("exit", None, span=span))

    def _convert_branch(
        self, branch: tac.Branch, operand_types: Sequence[int]
    ) -> list[Instruction[Constant]]:
        """A pass may remove a branch, so a read that can fault becomes a copy before the branch."""
        condition, span, code = branch.condition, branch.span, []
        if operand_types[0] & UNDEFINED and not self._is_ssa_operand(condition):
            self.versioned.add(temporary := self.function.generate_variable())
            copy = tac.Copy(temporary, condition, span=span)
            code, condition = [self._convert_instruction(copy, operand_types)], temporary
        if self._is_ssa_operand(condition):
            return [*code, Instruction("if", None, (condition,), None, span)]
        return [self._convert_instruction(tac.Branch(condition, True, 0, span=span), operand_types)]

    def _is_ssa_operand(self, operand: tac.Operand | None) -> bool:
        return isinstance(operand, Constant) or operand in self.versioned

    def _convert_instruction(
        self, instruction: tac.Instruction, operand_types: Sequence[int]
    ) -> Instruction[Constant]:
        tac_operands, target = get_operands(instruction), get_target(instruction)
        span = instruction.span
        ssa_operands = tuple(filter(self._is_ssa_operand, tac_operands))
        ssa_target = target if target in self.versioned else None
        is_copy = ssa_target and ssa_operands and isinstance(instruction, tac.Copy)
        # A long string does not fold, and so is not propagated.
        if is_copy and (
            isinstance(ssa_operands[0], str) or _fold_template(instruction, ssa_operands[0])
        ):
            return make_copy(ssa_target, ssa_operands[0], span)
        template = replace_operands(
            instruction, [PLACEHOLDER if self._is_ssa_operand(x) else x for x in tac_operands]
        )
        template = replace_fields(
            template, label=None, **({"target": PLACEHOLDER} if ssa_target else {})
        )
        operation = self._build_operation(instruction, template, operand_types)
        name = self._operation_names.setdefault(
            (template, operation.kind), str(len(self._operation_names))
        )
        self._operations[name], self._templates[name] = operation, template
        return Instruction(name, ssa_target, ssa_operands, None, span)

    def _build_operation(
        self, instruction: tac.Instruction, template: tac.Instruction, operand_types: Sequence[int]
    ) -> Operation[Constant]:
        """The operation has no format string, since `format_instruction` prints `template`."""
        if isinstance(template, tac.Branch | tac.Return | tac.Halt):
            return Operation("end", "")
        reads_memory = any(operand != PLACEHOLDER for operand in get_operands(template))
        evaluate = None if reads_memory else partial(_fold_template, template)
        changes = get_invalidating_changes(self.original, instruction, operand_types)
        is_safe = is_removable(instruction, operand_types)
        if changes is None or get_target(template) not in (None, PLACEHOLDER):
            return Operation("effect", "", evaluate)
        if changes or reads_memory:
            return Operation("load" if is_safe else "checked load", "", evaluate)
        return Operation("pure" if is_safe else "checked", "", evaluate)

    def restore_instruction(self, instruction: Instruction[Constant]) -> tac.Instruction:
        """Return `instruction` as SPVM or T. A branch has no destination yet."""
        template, ssa_operands = self._templates[instruction.operation], iter(instruction.operands)
        restored = replace_operands(
            template,
            [next(ssa_operands) if x == PLACEHOLDER else x for x in get_operands(template)],
        )
        target = {"target": instruction.target} if instruction.target else {}
        return replace_fields(restored, span=instruction.span, **target)

    def format_instruction(self, instruction: Instruction[Constant]) -> str:
        """Return the text of `instruction` in the dialect of the original function."""
        if instruction.operation not in self._templates:
            text_template = self._operations[instruction.operation].template
            return text_template.format(all=", ".join(instruction.uses))
        restored = self.restore_instruction(instruction)
        if isinstance(restored, tac.Branch):
            return f"if {get_operands(restored)[0]}"
        return tac.format_instruction(restored, self._dialect)

    def build_tac_blocks(self, falls_through: bool = True) -> list[tac_cfg.Block]:
        """Return the function's blocks as SPVM or T, without their φs. Unless `falls_through`,
        every edge is an explicit jump."""
        blocks, fresh_labels = self.function.blocks, self.original.generate_labels()
        self.labels = {block: self.labels.get(block) or next(fresh_labels) for block in blocks}
        end, result = next(fresh_labels), []
        for block, next_block in zip(blocks, [*blocks[1:], None], strict=True):
            *body, last = block.code
            code = [self.restore_instruction(instruction) for instruction in body]
            targets = [self.labels[successor] for successor in block.successors]
            next_label = self.labels[next_block] if next_block else end
            if len(targets) == 2:
                when = targets[0] != next_label or not falls_through
                branch, destination = self.restore_instruction(last), targets.pop(not when)
                code.append(replace_fields(branch, when=when, destination=destination))
            elif last.operation == "exit":
                targets = [end]
            elif not targets:
                code.append(self.restore_instruction(last))
            result.append(tac_cfg.Block(self.labels[block], code))
            if targets and not (falls_through and targets[0] == next_label):
                jump = tac.Goto(targets[0], span=last.span)
                result.append(tac_cfg.Block(next(fresh_labels), [jump]))
        return [*result, tac_cfg.Block(end, ())]


def find_versioned_variables(function: tac_cfg.Function) -> set[str]:
    """Return the variables of `function` that can have versions. The target of a `tupinsert` is
    updated in place, and so cannot."""
    live_on_entry = function.decode_variables(compute_liveness(function).before[0])
    excluded = set(live_on_entry) - set(function.parameters)
    excluded |= {insertion.target for insertion in function.find_instructions(tac.TupleInsert)}
    return set(filter(function.is_private, {*function.assigned, *function.parameters} - excluded))


def _fold_template(template: tac.Instruction, *constants: Constant) -> Constant | None:
    result = fold_instruction(template, constants)
    return result if isinstance(result, Constant) else None
