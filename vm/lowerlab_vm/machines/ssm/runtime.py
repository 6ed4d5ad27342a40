"""Everything about an SSM run except its transitions: the ports, the faults and the result.

The reference interpreter and the JIT share this module, so that they behave alike.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from lowerlab_vm.machines.ssm.instructions import (
    CHARACTER_PORT,
    FAULT_ARGUMENT_CELLS,
    FAULT_PORT,
    FRAME_POINTER,
    INTEGER_PORT,
    Function,
    Program,
)
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.placeholders import format_fault
from lowerlab_vm.runtime.values import Value, format_value, make_undefined_fault
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import CallSite, Fault, format_count
from lowerlab_vm.support.results import RunResult, collect_result

# The fault numbers that a program stores to the fault port. Its own messages have higher numbers.
ASSERTION, INDEX, OVERFLOW = 1, 2, 3
LIMITS = {"depth": 4, "length": 5, "nesting": 6, "memory": 7, "digits": 8}
FIRST_MESSAGE = 10
_FAULTS = {
    ASSERTION: "assertion failed",
    INDEX: "the index is out of range",
    OVERFLOW: "integer overflow: the result does not fit in 32 bits",
}
_LIMITS = {number: name for name, number in LIMITS.items()}


def _format_number(number: int) -> str:
    return format_value(number, width=40)


class Runtime:
    """The stack, the store and the host of one run."""

    def __init__(self, program: Program, host: Host, globals_: dict[str, Value]) -> None:
        self.program, self.host, self._globals = program, host, globals_
        self.stack: list[int] = []
        self.store = {
            address: globals_[name] for name, address in program.symbols.items() if name in globals_
        }
        self.ports = range(FAULT_PORT, 0) if program.ports else range(0)
        self._has_output = False

    def load_missing(self, address: int) -> int:
        """Execute a `load` from an `address` that is not in the store: read a port, or fault."""
        if address in self.ports and address != FAULT_PORT:
            host = self.host
            return host.read_integer() if address == INTEGER_PORT else host.read_character()
        for name, symbol_address in self.program.symbols.items():
            if symbol_address == address:
                raise make_undefined_fault(name, ())
        raise Fault(f"address {_format_number(address)} is loaded before anything is stored there")

    def store_to_port(self, port: int, value: int) -> None:
        """Execute a `store` of `value` to `port`: write output, or raise fault number `value`."""
        if port == FAULT_PORT:
            raise self._make_fault(value)
        if port == CHARACTER_PORT and not 0 <= value <= 0x10FFFF:
            raise Fault(f"{_format_number(value)} is not the code of a character")
        self._has_output = True
        self.host.write(f"{value}\n" if port == INTEGER_PORT else chr(value))

    def _make_fault(self, number: int) -> Fault:
        messages = self.program.messages
        if number in messages:
            words = (self.store.get(address, 0) for address in FAULT_ARGUMENT_CELLS)
            return format_fault(
                messages[number], words, lambda n: messages.get(n, "?"), self._read_text
            )
        if number in _LIMITS:
            return limits.make_fault(_LIMITS[number])
        default = f"the program stopped with fault {_format_number(number)}"
        return Fault(_FAULTS.get(number, default))

    def _read_text(self, start: int, length: int) -> str:
        addresses = range(start, start + min(length, len(self.store)))
        return "".join(chr(self.store.get(address, 0) % 0x110000) for address in addresses)

    def make_underflow_fault(self, opcode: str, required: int, available: int) -> Fault:
        """Return the fault for an `opcode` that needs more operands than are `available`."""
        state = f"it holds only {available}" if available else "it is empty"
        return Fault(
            f"`{opcode}` needs {format_count(required, 'value')} on the stack, but {state}"
        )

    def unwind_stack(
        self, function: Function | None, skipped: int = 0
    ) -> Iterator[tuple[Function, int, int]]:
        """Yield each active function from `function` outward, ignoring `skipped` newest frames.

        With each function come the address of its return point, which is the first cell of its
        frame if it has a frame, and that return point. The machine has no call instruction, so this
        follows the return points in the store, as a debugger would.
        """
        program = self.program
        frame = self.store.get(FRAME_POINTER, 0) + skipped * program.frame_size
        while function:
            link = function.link
            if link is None:
                link, frame = frame, frame + program.frame_size
            if link not in self.store:  # an interrupt can come between any two writes
                break
            yield function, link, self.store[link]
            function = program.return_points[self.store[link]].caller

    def get_call_stack(self, pc: int) -> list[CallSite]:
        """Return the active calls at the instruction `pc`, innermost first."""
        program = self.program
        calls = [
            CallSite(function.name, program.return_points[point].span)
            for function, _, point in self.unwind_stack(program.find_function(pc))
        ]
        in_library = pc < len(program.code) and program.code[pc].span is None
        if in_library and not any(call.span for call in calls):
            # The library is initialising, so report the first source line.
            first = next(
                (instruction.span for instruction in program.code if instruction.span), None
            )
            calls.append(CallSite("top level", first))
        return calls

    def save_globals(self) -> None:
        """Copy the global variables from the store to `globals_`, for the session's next run."""
        symbols = self.program.symbols.items()
        self._globals.update(
            {name: self.store[address] for name, address in symbols if address in self.store}
        )

    def get_result(self, steps: int) -> RunResult:
        """Return the result of a run of `steps` instructions. The top of the stack is its value."""
        result = collect_result(
            steps, self.program.reports, lambda address: self.store.get(address, 0)
        )
        if self.stack:
            return replace(result, value=self.stack[-1])
        if self.program.reports or self.program.return_points or self._has_output:
            return result
        note = "the stack is empty at the end, so there is no result"
        if self.store:
            cells = [
                f"[{_format_number(address)}] = {_format_number(v)}"
                for address, v in islice(self.store.items(), 8)
            ]
            note += f"; the store holds {', '.join(cells)}{', ...' * (len(self.store) > 8)}"
        return replace(result, note=note)
