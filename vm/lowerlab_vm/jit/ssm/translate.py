"""Translation of SSM blocks to lines of Python.

A block is executed symbolically on a stack of Python expressions, so `ildc 0 load ildc 1 iadd`
pushes and pops nothing at run time. The real stack is read on demand, and updated only at the end
of the block. An instruction that can fail has its own line, whose site records the preceding state.
"""

from typing import NamedTuple

from lowerlab_vm.jit import arithmetic
from lowerlab_vm.jit.ir import Line, Node
from lowerlab_vm.jit.module import format_literal
from lowerlab_vm.jit.regions import MAX_BLOCK_SIZE
from lowerlab_vm.machines.ssm.instructions import FAULT_PORT, JUMPS, Instruction, Program
from lowerlab_vm.machines.ssm.machine import ARITHMETIC, OPERAND_COUNTS


class State(NamedTuple):
    """The machine at `pc`, with `pushed` replacing the top `pop_count` values of the real stack."""

    pc: int
    pop_count: int = 0
    pushed: tuple[str, ...] = ()


class BlockCache(dict[int, range]):
    """Maps an index to the indices of the block that starts there, computed on demand."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._starts = {*program.index_of.values(), len(program.code)}

    def __missing__(self, start: int) -> range:
        for stop in range(start + 1, start + MAX_BLOCK_SIZE + 1):
            if stop in self._starts or self._program.code[stop - 1].opcode in JUMPS:
                break
        self[start] = range(start, stop)
        return self[start]


def _find_successors(program: Program, block: range) -> tuple[int, ...]:
    """After a conditional jump, the first successor is for a non-zero value."""
    last = program.code[block.stop - 1]
    if last.opcode not in JUMPS:
        return (block.stop,)
    target = program.index_of[last.argument]
    if last.opcode == "jmp":
        return (target,)
    return (target, block.stop) if last.opcode == "jnz" else (block.stop, target)


def translate_block(program: Program, block: range, strict: bool) -> Node[State]:
    """Return the instructions at the indices `block` as Python. `strict` checks every result."""
    writer = _BlockWriter(program, block.start, strict)
    for index in block:
        writer.translate_instruction(index, program.code[index])
    test = writer.finish_block()
    return Node(
        State(block.start), len(block), writer.lines, _find_successors(program, block), test
    )


class _Term(NamedTuple):
    """An expression that cannot fail, and that keeps its value to the end of the block."""

    text: str
    constant: int | None = None


def _make_constant(value: int) -> _Term:
    return _Term(format_literal(value), value)


class _BlockWriter:
    def __init__(self, program: Program, start: int, strict: bool) -> None:
        self.ports = range(FAULT_PORT, 0) if program.ports else range(0)
        self.start, self.strict = start, strict
        self.lines: list[Line[State]] = []
        self.stack: list[_Term] = []
        self.popped: list[_Term] = []  # from the real stack, bottom first
        self.cells: dict[_Term, _Term] = {}  # the known contents of the store, by address
        self.condition: _Term | None = None
        self.state = State(start)

    def emit_line(self, text: str) -> None:
        self.lines.append(Line(text, self.state, self.state.pc - self.start))

    def emit_temporary(self, text: str) -> _Term:
        name = f"s{len(self.lines)}"
        self.emit_line(f"{name} = {text}")
        return _Term(name)

    def materialize_term(self, term: _Term) -> _Term:
        """Return `term`, in a temporary if it is too costly to evaluate twice."""
        return self.emit_temporary(term.text) if " " in term.text else term

    def translate_instruction(self, index: int, instruction: Instruction) -> None:
        stack, opcode = self.stack, instruction.opcode
        if opcode == "ildc":
            assert isinstance(instruction.argument, int)
            stack.append(_make_constant(instruction.argument))
            return
        self.state = State(index, len(self.popped), tuple([term.text for term in stack]))
        while len(stack) < OPERAND_COUNTS[opcode]:
            stack.insert(0, self.emit_temporary(f"stack[-{len(self.popped) + 1}]"))
            self.popped.insert(0, stack[0])
        match opcode:
            case "pop":
                stack.pop()
            case "dup":
                stack[-1:] = [self.materialize_term(stack[-1])] * 2
            case "swap":
                stack[-2], stack[-1] = stack[-1], stack[-2]
            case "jz" | "jnz":
                self.condition = stack.pop()
            case "load":
                stack[-1] = self.translate_load(stack[-1])
            case "store":
                self.translate_store(stack.pop(-2), stack.pop())
            case "iadd" | "isub" | "imul" | "idiv" | "imod":
                stack.append(
                    self.translate_arithmetic(ARITHMETIC[opcode], stack.pop(-2), stack.pop())
                )

    def translate_arithmetic(self, operator: str, left: _Term, right: _Term) -> _Term:
        template = arithmetic.build_template(operator, left.constant, right.constant)
        if self.strict:
            template = arithmetic.build_checked_template(operator)
        if template.count("{0}") > 1:
            left, right = self.materialize_term(left), self.materialize_term(right)
        text = template.format(left.text, right.text)
        calls_runtime = "," in template  # to an operator's definition, which may fault
        return self.emit_temporary(text) if calls_runtime else _Term(text)

    def translate_load(self, address: _Term) -> _Term:
        if address.constant is not None and address.constant in self.ports:
            return self.emit_temporary(f"load_missing({address.text})")
        if address not in self.cells:
            self.cells[address] = self.emit_temporary(f"store[{address.text}]")
        return self.cells[address]

    def translate_store(self, address: _Term, value: _Term) -> None:
        address_text = address.text
        if address.constant is None:
            if self.ports:
                address_text = self.materialize_term(address).text
                self.emit_line(f"if 0 > {address_text} >= {FAULT_PORT}: raise LookupError")
            self.cells.clear()
        elif address.constant in self.ports:
            self.emit_line(f"store_to_port({address_text}, {value.text})")
            return
        else:
            self.cells = {
                cell: term for cell, term in self.cells.items() if cell.constant is not None
            }
        self.cells[address] = value = self.materialize_term(value)
        self.emit_line(f"store[{address_text}] = {value.text}")

    def finish_block(self) -> Line[State] | None:
        """Update the real stack, and return the test of the block's conditional jump, if any."""
        retained_count = min(len(self.popped), len(self.stack))
        for _ in self.popped[retained_count:]:
            self.emit_line("stack.pop()")
        for position in range(retained_count):
            if self.stack[position] != self.popped[position]:
                self.emit_line(f"stack[{position - retained_count}] = {self.stack[position].text}")
        for term in self.stack[retained_count:]:
            self.emit_line(f"stack.append({term.text})")
        return self.condition and Line(self.condition.text, self.state, 0)
