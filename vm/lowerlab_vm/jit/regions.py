"""The hot-region JIT driver, which SSM and RISC-V share.

The reference interpreter runs each block until the block is *hot*. Then that block and the *warm*
blocks that it reaches, a *region*, are translated to one Python function, which returns the program
counter at which control leaves the region.

Translated code handles only the common cases. For any other it *bails out*: it raises an exception,
and the reference interpreter executes that instruction. The reference interpreter also executes the
last instructions before the step limit, so a run stops exactly at the limit.
"""

from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import ClassVar

from lowerlab_vm.jit.ir import Line, Node, OutputLine
from lowerlab_vm.jit.loops import LoopForest
from lowerlab_vm.jit.meter import FuelMeter, OutOfStepsError
from lowerlab_vm.jit.module import Module
from lowerlab_vm.jit.structurer import ITERATIONS_PER_CHECK, structure_control_flow
from lowerlab_vm.machines.machine import ProgramCounterMachine
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS, attach_location
from lowerlab_vm.support.results import RunResult

HOT_THRESHOLD = 24  # executions of a block, which by then have cost about as much as translating it
MAX_BLOCK_SIZE = 100  # instructions


class RegionJit[Machine: ProgramCounterMachine, Site](ABC):
    """One run of `machine`. A subclass supplies what depends on the instruction set.

    `blocks` maps a program counter to the range of the block that starts there.
    """

    max_region_size: ClassVar[int]  # instructions
    max_block_copies: ClassVar[int]  # of a block, over all regions, which keeps translation linear
    bailout_errors: ClassVar[tuple[type[Exception], ...]]
    size_checked_types: ClassVar[tuple[type, ...]] = ()  # see `FuelMeter`

    def __init__(self, machine: Machine, blocks: Mapping[int, range], hot_threshold: int) -> None:
        self.machine, self.blocks, self.hot_threshold = machine, blocks, hot_threshold
        self.run_counts, self.copy_counts = Counter[int](), Counter[int]()  # by block
        self.regions: dict[int, Callable[[], int]] = {}  # by entry block
        # Between two fuel checks, only a region's tight loops repeat any instruction.
        margin = ITERATIONS_PER_CHECK * (self.max_region_size + MAX_BLOCK_SIZE)
        self.meter = FuelMeter(machine.host, self.size_checked_types, margin)
        self.module = self.create_module()

    @abstractmethod
    def create_module(self) -> Module[Site]:
        """Return the module that holds the names which translated code uses."""

    @abstractmethod
    def make_site(self, pc: int) -> Site:
        """Return the site of a line that runs on the boundary of the block at `pc`."""

    @abstractmethod
    def can_translate(self, start: int) -> bool:
        """Return whether a block that the JIT supports starts at `start`."""

    @abstractmethod
    def translate_block(self, start: int) -> Node[Site]:
        """Return the block at `start` as lines of Python."""

    @abstractmethod
    def restore_state(self, cause: BaseException) -> None:
        """Give the machine the state that it had before the instruction that raised `cause`."""

    def call_regions(self) -> None:
        """Call one region after another from `machine.pc`, until no region starts there."""
        regions, pc = self.regions, self.machine.pc
        try:
            while pc in regions:
                pc = regions[pc]()
        finally:
            self.machine.pc = pc

    def locate_exception(self, cause: BaseException) -> BaseException:
        """Return the exception that reports `cause` at the machine's current instruction."""
        return attach_location(cause, self.machine.get_span(), self.machine.get_call_stack())

    def run_to_completion(self) -> RunResult:
        """Run the machine and return its result. A fault leaves it at the faulting instruction."""
        try:
            with self.machine.host.activate_limits(), suppress(OutOfStepsError):
                self._run_blocks()
        except RUNTIME_EXCEPTIONS as cause:
            raise self.locate_exception(cause) from None
        self.machine.steps = self.meter.steps
        return self.machine.run()

    def _run_blocks(self) -> None:
        machine = self.machine
        while not machine.halted:
            self.meter.refuel()
            start = machine.pc
            self.run_counts[start] += 1
            if start in self.regions:
                self._run_regions()
            elif self.run_counts[start] >= self.hot_threshold and self.can_translate(start):
                self.regions[start] = self._translate_region(start)
            else:
                self._interpret_steps(len(self.blocks[start]) or 1)

    def _interpret_steps(self, count: int) -> None:
        machine = self.machine
        machine.steps = first_step = self.meter.steps  # which a program may read from a counter
        while machine.steps < first_step + count and not machine.halted:
            machine.apply_transition()
            machine.steps += 1
        self.meter.consume_fuel(machine.steps - first_step)

    def _run_regions(self) -> None:
        try:
            self.call_regions()
        except self.bailout_errors as cause:
            self.restore_state(cause)
            self._interpret_steps(1)
        except (OutOfStepsError, *RUNTIME_EXCEPTIONS) as cause:
            self.restore_state(cause)
            raise
        else:
            self.machine.set_pc(self.machine.pc)  # which may halt the machine

    def _translate_region(self, entry: int) -> Callable[[], int]:
        nodes: dict[int, Node[Site]] = {}
        worklist, size = [entry], 0
        for start in worklist:  # which grows during the loop
            if start in nodes:
                continue
            if start == entry or (size < self.max_region_size and self._should_include(start)):
                nodes[start] = self.translate_block(start)
                self.copy_counts[start] += 1
                worklist += nodes[start].targets
                size += nodes[start].size
            else:
                site = self.make_site(start)
                nodes[start] = Node(site, 0, [Line(f"return {start}", site, 0, flushes_count=True)])
        loop_forest = LoopForest({start: node.targets for start, node in nodes.items()}, entry)
        fuel_check = OutputLine(0, "if fuel < 0: refuel()", self.make_site(entry), 0)
        lines = structure_control_flow(nodes, loop_forest)
        return self.module.compile_function((), [fuel_check, *lines])

    def _should_include(self, start: int) -> bool:
        is_warm = self.run_counts[start] >= self.hot_threshold // 8 and self.can_translate(start)
        return is_warm and self.copy_counts[start] < self.max_block_copies
