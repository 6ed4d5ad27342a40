"""Conversion between a three-address program and the control-flow graphs of its functions."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count

from lowerlab_compiler.tac.cfg import JUMPS, Block, Call, Def, Function
from lowerlab_compiler.tac.dataflow.program_facts import TOP_LEVEL, UNKNOWN_CALLEE, ProgramFacts
from lowerlab_vm.graphs.basic_blocks import find_basic_blocks
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import find_possible_types, may_test_identity
from lowerlab_vm.machines.tac.operands import replace_fields, retarget_jump


def build_functions(program: tac.Program) -> dict[int, Function]:
    """Return the functions of `program` by number, with the blocks that the `cfg` view shows."""
    result_variables = [
        variable for binding in program.reports for variable in (binding.value, binding.is_boolean)
    ]
    facts = ProgramFacts(
        program.shared,
        frozenset(filter(None, result_variables)),
        possible_types=find_possible_types(program),
        may_test_identity=may_test_identity(program),
    )
    functions: dict[int, Function] = {}
    numbers = count(UNKNOWN_CALLEE + 1)

    def convert_instruction(instruction: tac.Instruction) -> tac.Instruction:
        match instruction:
            case tac.Call(target, function, arguments):
                return Call(target, function, arguments, span=instruction.span)
            case tac.Def(target, parameters, body, title):
                declared = getattr(instruction, "declared", None)
                assumption = getattr(instruction, "assumption", None)
                name, number, span = title or target, next(numbers), instruction.span
                header = Def(target, parameters, (), name, declared, assumption, number, span=span)
                add_function(header.number, header, body)
                return header
        return instruction

    def add_function(number: int, definition: Def | None, code: Sequence[tac.Instruction]) -> None:
        # T prints 0 for "no label", so no block may have the label 0.
        fresh_labels = count(max((instruction.label or 0 for instruction in code), default=0) + 1)
        block_ranges = find_basic_blocks(tac.compute_controls(code))
        labels = {start: code[start].label or next(fresh_labels) for start, _, _ in block_ranges}
        label_map = {code[start].label: label for start, label in labels.items()}
        code = [
            retarget_jump(convert_instruction(instruction), label_map.__getitem__)
            for instruction in code
        ]
        blocks = [Block(labels[start], code[start:stop]) for start, stop, _ in block_ranges]
        functions[number] = Function(number, definition, blocks or [Block(1, ())], facts)

    add_function(TOP_LEVEL, None, program.code)
    # Empty `functions`: the two closures above form a reference cycle that would keep it alive.
    return {number: functions.pop(number) for number in sorted(functions)}


def build_program(functions: Mapping[int, Function], original: tac.Program) -> tac.Program:
    """Return `original` with the code of `functions`. Only jump targets have labels."""
    return replace(original, code=_build_body(functions[TOP_LEVEL], functions), is_optimized=True)


def _build_body(
    function: Function, functions: Mapping[int, Function]
) -> tuple[tac.Instruction, ...]:
    def restore_instruction(instruction: tac.Instruction, label: int | None) -> tac.Instruction:
        match instruction:
            case Call(target, function, arguments):
                return tac.Call(target, function, arguments, label=label, span=instruction.span)
            case Def(target, parameters, _, title, declared, assumption, number):
                code = _build_body(functions[number], functions)
                header = target, parameters, code or (tac.Skip(span=instruction.span),), title
                if declared is None:
                    return tac.Def(*header, label=label, span=instruction.span)
                return tac.CompiledDef(
                    *header, declared, assumption, label=label, span=instruction.span
                )
        return (
            instruction if instruction.label == label else replace_fields(instruction, label=label)
        )

    targets = {block.destination for block in function.blocks}
    code = []
    for block in function.blocks:
        label = block.label if block.label in targets else None
        for instruction in block.code or ([] if label is None else [tac.Skip()]):
            code.append(restore_instruction(instruction, label))
            label = None
    return tuple(code)


def merge_blocks(blocks: Sequence[Block]) -> list[Block]:
    """Return `blocks` merged into maximal basic blocks. Only the last may be empty."""
    next_nonempty: dict[int, int] = {}
    label = blocks[-1].label
    for block in reversed(blocks):
        label = next_nonempty[block.label] = block.label if block.code else label
    targets = {
        next_nonempty[block.destination] for block in blocks if block.destination is not None
    }
    groups: list[list[Block]] = []
    for block in blocks:
        if block.destination is not None and next_nonempty[block.destination] != block.destination:
            assert block.last
            block = block.replace_code(
                [*block.code[:-1], retarget_jump(block.last, next_nonempty.__getitem__)]
            )
        last = groups[-1][-1] if groups else None
        can_merge = last and last.falls_through and not isinstance(last.last, JUMPS)
        if block.code and can_merge and block.label not in targets:
            groups[-1].append(block)
        elif block.code or block.label in targets:
            groups.append([block])
    return [
        Block(group[0].label, [instruction for block in group for instruction in block.code])
        if group[1:]
        else group[0]
        for group in groups
    ] or [blocks[-1]]
