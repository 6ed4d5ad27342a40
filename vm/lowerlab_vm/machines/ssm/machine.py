"""The reference interpreter for SSM, which defines the stack machine.

Beside each case is its effect on the stack, with the top on the right.
"""

from collections.abc import Callable
from itertools import islice
from typing import assert_never

from lowerlab_vm.machines.machine import ProgramCounterMachine
from lowerlab_vm.machines.ssm.instructions import Opcode, Program
from lowerlab_vm.machines.ssm.runtime import Runtime
from lowerlab_vm.runtime import operators
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value, format_value
from lowerlab_vm.support.diagnostics import CallSite
from lowerlab_vm.support.results import RunResult
from lowerlab_vm.support.source import Span

ARITHMETIC: dict[Opcode, operators.BinaryOperator] = {
    "iadd": "+", "isub": "-", "imul": "*", "idiv": "/", "imod": "rem",
}  # fmt: skip
OPERAND_COUNTS: dict[Opcode, int] = {
    "ildc": 0, "jmp": 0, "pop": 1, "dup": 1, "jz": 1, "jnz": 1, "load": 1, "swap": 2, "store": 2,
    **dict.fromkeys(ARITHMETIC, 2),
}  # fmt: skip
_MAX_STACK_ENTRIES, _MAX_STORE_CELLS = 40, 500  # in a snapshot


class StackMachine(ProgramCounterMachine):
    def __init__(self, program: Program, host: Host, globals_: dict[str, Value]) -> None:
        super().__init__(host)
        self.program, self.runtime = program, Runtime(program, host, globals_)
        self.pc = 0
        self.halted = not program.code

    def apply_transition(self) -> None:
        runtime, instruction = self.runtime, self.program.code[self.pc]
        stack, store, opcode = runtime.stack, runtime.store, instruction.opcode
        if len(stack) < OPERAND_COUNTS[opcode]:
            raise runtime.make_underflow_fault(opcode, OPERAND_COUNTS[opcode], len(stack))
        next_pc = self.pc + 1
        match opcode:
            case "ildc":  # -- n
                assert isinstance(instruction.argument, int)
                stack.append(instruction.argument)
            case "iadd" | "isub" | "imul" | "idiv" | "imod":  # a b -- a∘b
                stack[-2:] = [operators.apply_binary(ARITHMETIC[opcode], stack[-2], stack[-1])]
            case "pop":  # a --
                stack.pop()
            case "dup":  # a -- a a
                stack.append(stack[-1])
            case "swap":  # a b -- b a
                stack[-2], stack[-1] = stack[-1], stack[-2]
            case "jz" | "jnz":  # a --
                if (stack.pop() == 0) == (opcode == "jz"):
                    next_pc = self.program.index_of[instruction.argument]
            case "jmp":  # --
                next_pc = self.program.index_of[instruction.argument]
            case "load":  # address -- value
                address = stack[-1]
                stack[-1] = store[address] if address in store else runtime.load_missing(address)
            case "store":  # address value --
                value, address = stack.pop(), stack.pop()
                if address in runtime.ports:
                    runtime.store_to_port(address, value)
                else:
                    store[address] = value
            case _:
                assert_never(opcode)
        self.halted = next_pc == len(self.program.code)
        self.pc = next_pc

    def set_pc(self, address: int) -> None:
        self.pc, self.halted = address, address == len(self.program.code)

    def run_steps(
        self, count: int | None = None, before_step: Callable[[], object] | None = None
    ) -> None:
        try:
            super().run_steps(count, before_step)
        finally:
            self.runtime.save_globals()

    def get_result(self) -> RunResult:
        return self.runtime.get_result(self.steps)

    def format_next_rule(self) -> str:
        return str(self.program.code[self.pc])

    def get_span(self) -> Span | None:
        return self.program.code[self.pc].span

    def get_call_stack(self) -> list[CallSite]:
        return self.runtime.get_call_stack(self.pc)

    def take_snapshot(self) -> dict[str, list[str]]:
        def format_number(number: int) -> str:
            return format_value(number, width=40)

        cells = sorted(islice(self.runtime.store.items(), _MAX_STORE_CELLS))
        return {
            "stack": [format_number(value) for value in self.runtime.stack[-_MAX_STACK_ENTRIES:]],
            "store": [
                f"[{format_number(address)}] = {format_number(value)}" for address, value in cells
            ],
        }
