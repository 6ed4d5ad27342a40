"""Halt handlers for the two runtime functions that end a compiled program. Under Linux these
functions print the results or a fault. The simulator instead halts on entry to either function and
reads the values from memory, so that it can report their names and the fault's location."""

from collections.abc import Iterable
from itertools import count, takewhile

from lowerlab_vm.machines.riscv.instructions import A0, A1
from lowerlab_vm.machines.riscv.program import HaltHandler, State
from lowerlab_vm.runtime.placeholders import format_fault
from lowerlab_vm.support.results import ResultBinding, RunResult, collect_result

FINISH, FAIL = "lib.finish", "lib.linux_fail"


def build_trap_handlers(bindings: Iterable[ResultBinding[str]]) -> dict[str, HaltHandler]:
    """Return the halt handlers, by label. Each of `bindings` has the label of a result's word."""
    results = tuple(bindings)

    def handle_finish(state: State) -> RunResult:
        return collect_result(
            None, results, lambda label: state.read_word(state.resolve_label(label))
        )

    return {FINISH: handle_finish, FAIL: _handle_fail}


def _handle_fail(state: State) -> RunResult:
    """Raise the fault whose message is at `a0`. `a1` to `a4` fill the message's placeholders."""

    def read_message(address: int) -> str:
        return bytes(takewhile(bool, map(state.read_byte, count(address)))).decode(errors="replace")

    def read_text(address: int, length: int) -> str:
        codes = (state.read_word(address + 4 * index) for index in range(length))
        return "".join(chr(code) if 0 <= code <= 0x10FFFF else "\ufffd" for code in codes)

    x = state.registers
    raise format_fault(read_message(x[A0]), x[A1 : A1 + 4], read_message, read_text)
