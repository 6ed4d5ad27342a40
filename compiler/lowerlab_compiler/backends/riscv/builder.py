"""The context of translation: a function under construction, and the storage of its variables.

A variable is left to the register allocator, unless its address is taken or several functions share
it.
"""

from collections import defaultdict
from collections.abc import Callable
from typing import NamedTuple

from lowerlab_compiler.backends.riscv.unit import Unit
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.dispatch import BlockLabel
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_compiler.lowering.symbols import InlinedLocal, count_cells
from lowerlab_compiler.ssa.ir import (
    Attributes,
    Block,
    Function,
    Instruction,
    Operand,
    Slot,
    Text,
    get_source_name,
    make_copy,
)
from lowerlab_compiler.ssa.operations import OPERATIONS
from lowerlab_vm.support.source import Span


class LoopTargets(NamedTuple):
    continue_block: Block
    break_block: Block


class Builder:
    """Appends instructions to the last block of `function`. An expression may contain statements,
    so `translate_block` is a field, through which `expressions` calls back into `translate`."""

    def __init__(
        self,
        source: core.Function,
        unit: Unit,
        inverts_loops: bool,
        translate_block: Callable[[Builder, core.Block], None],
    ) -> None:
        self.unit, self.inverts_loops, self.translate_block = unit, inverts_loops, translate_block
        self.function = Function(source.name, [], [Block()], OPERATIONS, source.span)
        self.loops: list[LoopTargets] = []  # the enclosing loops, innermost last
        self.labelled_blocks = defaultdict[int, Block](Block)  # of a dispatch loop, by label
        self.names: dict[core.Variable, str] = {}
        addressed = [x.variable for x in walk_nodes(source.body) if isinstance(x, core.AddressOf)]
        self.slots = {
            variable: Slot(variable.name, 4 * count_cells(variable))
            for variable in addressed
            if not unit.is_static(variable)
        }

    # Blocks and instructions

    def append_instruction(self, instruction: Instruction) -> None:
        """Append `instruction` to the current block."""
        self.function.blocks[-1].code.append(instruction)

    def emit_effect(
        self,
        operation: str,
        operands: tuple[Operand, ...],
        attributes: Attributes,
        span: Span | None,
    ) -> None:
        """Emit an instruction that has no result."""
        self.append_instruction(Instruction(operation, None, operands, attributes, span))

    def emit_value(
        self,
        operation: str,
        operands: tuple[Operand, ...],
        attributes: Attributes,
        span: Span | None,
    ) -> str:
        """Emit an instruction, and return the fresh temporary that holds its result."""
        target = self.function.generate_variable()
        self.append_instruction(Instruction(operation, target, operands, attributes, span))
        return target

    def end_block(
        self, terminator: Instruction, *successors: Block, next_block: Block | None = None
    ) -> None:
        """End the current block with `terminator`, and continue in `next_block` or a new block."""
        self.append_instruction(terminator)
        self.function.blocks[-1].successors = list(successors)
        self.function.blocks.append(next_block or Block())

    def emit_jump(self, target: Block, span: Span | None, next_block: Block | None = None) -> None:
        """End the current block with a jump to `target`."""
        self.end_block(Instruction("jump", None, span=span), target, next_block=next_block)

    def emit_fail(
        self, operands: tuple[Operand, ...], span: Span | None, next_block: Block | None = None
    ) -> None:
        """End the current block with a fault. `operands[0]` is the address of the message."""
        self.end_block(Instruction("fail", None, operands, None, span), next_block=next_block)

    def emit_text_address(self, text: str, span: Span | None) -> str:
        """Return a temporary that holds the address of the string constant `text`."""
        return self.emit_value("address", (), Text(text), span)

    def emit_service_call(self, name: str, operands: tuple[Operand, ...], span: Span | None) -> str:
        """Emit a call of the Linux service `name`, and return its result."""
        return self.emit_value("call", operands, self.unit.get_service(name), span)

    # Variables

    def get_name(self, variable: core.Variable) -> str:
        """Return the IR variable for `variable`, which is created on first use."""
        if variable not in self.names:
            name = "" if isinstance(variable, InlinedLocal) else variable.name
            self.names[variable] = self.function.generate_variable(name)
        return self.names[variable]

    def emit_address(self, variable: core.Variable, span: Span | None) -> str:
        """Return a temporary that holds the address of `variable`."""
        if variable in self.slots:
            return self.emit_value("slot", (), self.slots[variable], span)
        return self.emit_value("address", (), variable, span)

    def emit_load(self, variable: core.Variable, span: Span | None) -> str:
        """Return an IR variable that holds the value of `variable`."""
        if variable in self.unit.functions:
            return self.emit_address(variable, span)
        if self.unit.is_gp_relative(variable):
            return self.emit_value("get", (), variable, span)
        if variable in self.slots or self.unit.is_static(variable):
            return self.emit_value("load", (self.emit_address(variable, span),), 0, span)
        return self.get_name(variable)

    def emit_assign(self, variable: core.Variable, value: Operand, span: Span | None) -> None:
        """Assign `value` to `variable`, and set the variable's initialization flag, if any."""
        code = self.function.blocks[-1].code
        is_temporary = isinstance(value, str) and not get_source_name(value)
        if isinstance(variable, BlockLabel) and isinstance(value, int):
            self.emit_jump(self.labelled_blocks[value], span)
        elif self.unit.is_gp_relative(variable):
            self.emit_effect("set", (value,), variable, span)
        elif variable in self.slots or self.unit.is_static(variable):
            self.emit_effect("store", (self.emit_address(variable, span), value), 0, span)
        elif self.labelled_blocks and code and code[-1].target == value and is_temporary:
            # The source is three-address code already, so `x = a + b` stays one instruction.
            code[-1] = code[-1]._replace(target=self.get_name(variable))
        else:
            self.append_instruction(make_copy(self.get_name(variable), value, span))
        if flag := self.unit.initialized_flags.get(variable):
            self.emit_assign(flag, 1, span)
