"""The hot-region JIT for SSM: what `regions.py` needs to know of this instruction set.

A region operates on the machine's own stack and store. It bails out at an instruction that faults,
and at a port whose address is computed.
"""

from lowerlab_vm.jit import arithmetic
from lowerlab_vm.jit.ir import Node
from lowerlab_vm.jit.module import Module, count_pending_steps
from lowerlab_vm.jit.regions import HOT_THRESHOLD, RegionJit
from lowerlab_vm.jit.ssm.translate import BlockCache, State, translate_block
from lowerlab_vm.machines.ssm.instructions import Program
from lowerlab_vm.machines.ssm.machine import StackMachine
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS
from lowerlab_vm.support.results import RunResult


def run(
    program: Program, host: Host, globals_: dict[str, Value], hot_threshold: int = HOT_THRESHOLD
) -> RunResult:
    """Run `program` on a new machine, update `globals_`, and return the result."""
    return run_to_completion(StackMachine(program, host, globals_), hot_threshold)


def run_to_completion(machine: StackMachine, hot_threshold: int = HOT_THRESHOLD) -> RunResult:
    """Run `machine` and return its result. A fault leaves it at the faulting instruction."""
    try:
        return _SsmJit(machine, BlockCache(machine.program), hot_threshold).run_to_completion()
    finally:
        machine.runtime.save_globals()


class _SsmJit(RegionJit[StackMachine, State]):
    max_region_size = 1_500
    max_block_copies = 3
    bailout_errors = (ArithmeticError, LookupError)
    size_checked_types = (int,)

    def create_module(self) -> Module[State]:
        runtime = self.machine.runtime
        names = {
            "stack": runtime.stack,
            "store": runtime.store,
            "load_missing": runtime.load_missing,
            "store_to_port": runtime.store_to_port,
            "LookupError": LookupError,
        }
        return Module(self.meter, names | arithmetic.NAMES)

    def make_site(self, pc: int) -> State:
        return State(pc)

    def can_translate(self, start: int) -> bool:
        return start < len(self.machine.program.code)

    def translate_block(self, start: int) -> Node[State]:
        strict = arithmetic.is_strict(self.machine.host.limits)
        return translate_block(self.machine.program, self.blocks[start], strict)

    def restore_state(self, cause: BaseException) -> None:
        stack = self.machine.runtime.stack
        for frame, line in self.module.find_active_frames(cause):
            self.machine.pc, pop_count, pushed = line.site
            if not isinstance(cause, RUNTIME_EXCEPTIONS):  # the run continues, and needs the stack
                variables = frame.f_locals
                stack[len(stack) - pop_count :] = [eval(text, {}, variables) for text in pushed]
                self.meter.consume_fuel(count_pending_steps([(frame, line)]))

    def locate_exception(self, cause: BaseException) -> BaseException:
        self.machine.pc = min(self.machine.pc, len(self.machine.program.code) - 1)
        return super().locate_exception(cause)
