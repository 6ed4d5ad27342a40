"""The active calls. The hardware does not track calls, so the simulator keeps a shadow stack: a
jump that links `ra` is a call, and `ret` is a return. Only diagnostics and the `depth` limit use
it.

Hand-written code also uses `jal` for a jump that never returns. Such a call is discarded when it is
made again with the same `sp`, or when a return skips it.
"""

from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import CallSite

# The return address, the target, `sp` at the call, and the depth including this call.
Call = tuple[int | None, int, int | None, int]


def get_depth_increment(program: Program, site: int, target: int) -> int:
    """Return the depth that the call at `site` adds. Inlined calls count; library calls do not."""
    span = program.get_span(site) if program.halt_handlers else None  # a macro is not a call
    return 0 if program.is_library_address(target) else 1 + len(span.inlined if span else ())


class ShadowStack:
    def __init__(self, program: Program) -> None:
        self._program = program
        self.calls: list[Call] = [(None, program.entry, None, 0)]  # the first is the run itself

    def push_call(self, site: int, target: int, sp: int) -> None:
        """Record the call from the address `site` to `target`, and check the depth limit."""
        calls, index = self.calls, len(self.calls) - 1
        # Only compiled code has halt handlers, and every `jal ra` in compiled code is a real call.
        while calls[index][2] == sp and not self._program.halt_handlers:
            if calls[index][0] == site + 4:
                del calls[index:]
                break
            index -= 1
        depth = calls[-1][3] + get_depth_increment(self._program, site, target)
        if depth > limits.get_active().depth:
            raise limits.make_fault("depth")
        calls.append((site + 4, target, sp, depth))

    def pop_call(self, target: int, sp: int) -> None:
        """Record a return to `target`, discarding any calls that it skips."""
        while len(self.calls) > 1 and self.calls.pop()[0] != target:
            if (caller_sp := self.calls[-1][2]) is None or caller_sp > sp:
                break

    def get_call_sites(self) -> list[CallSite]:
        """Return the active calls, innermost first."""
        program = self._program
        return [
            CallSite(program.get_function_name(target), program.get_span(return_address - 4))
            for return_address, target, _, _ in reversed(self.calls)
            if return_address is not None
        ]
