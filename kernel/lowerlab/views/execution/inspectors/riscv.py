"""The frames and variables of the RISC-V machine.

A caller's variables may be in callee-saved registers that a later call has saved and reused. So the
inspector records the registers at each call, and need not unwind through each callee's frame.
"""

from array import array
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple

from lowerlab.views.execution.inspectors.base import (
    CONSTANT,
    NO_LOCATION,
    OPTIMIZED_OUT,
    CallStack,
    Frame,
    Inspector,
    Variable,
    split_inlined_calls,
)
from lowerlab.views.execution.inspectors.cells import MOVED, Cell, WordDecoder, assemble_variables
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.riscv import debug_info
from lowerlab_compiler.backends.riscv.compiled import CompiledCode
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering.symbols import DataBlock, Symbol
from lowerlab_vm.machines.riscv.instructions import REGISTERS
from lowerlab_vm.machines.riscv.machine import RiscvMachine
from lowerlab_vm.support.diagnostics import Fault
from lowerlab_vm.support.source import Span

_MAX_STUB_LENGTH = 4  # instructions, between a failed check and the call that reports it


class _Memory:
    """The machine's memory as a `TaggedMemory`, whose pointers have their lowest bit set."""

    cell_size = 4

    def __init__(self, machine: RiscvMachine, runtime_addresses: dict[str, int]) -> None:
        self._machine, self._addresses = machine, runtime_addresses
        self.singletons = runtime_addresses.get("singletons", 0) + 1

    def read_word(self, address: int) -> int:
        try:
            return self._machine.read_word(address & -4)
        except Fault:
            return 0

    def read_runtime_variable(self, name: str) -> int:
        return self.read_word(self._addresses.get(name, 0))


class _Activation(NamedTuple):
    """A call at `depth`, which was last active at `step` with `registers`."""

    depth: int
    step: int
    registers: Sequence[int]
    entry_sp: int
    is_innermost: bool


class RiscvInspector(Inspector):
    connecting_rules = ("jal zero",)

    def __init__(self, unit: CompilationUnit) -> None:
        super().__init__(unit)
        self._addresses, self._depths = array("q"), array("q")  # of each step
        self._first_steps: dict[int, int] = {}  # by address
        # By the callee's depth: the first step of each call, and the registers then.
        self._calls: dict[int, list[tuple[int, Sequence[int]]]] = defaultdict(list)

    def observe_step(self, machine: RiscvMachine) -> int:
        depth = len(machine.shadow.calls) - 1
        if self._depths and depth > self._depths[-1]:
            self._calls[depth].append(
                (machine.steps, array("q", machine.registers[: len(REGISTERS)]))
            )
        self._addresses.append(machine.pc)
        self._depths.append(depth)
        self._first_steps.setdefault(machine.pc, machine.steps)
        return depth

    @cached_property
    def _debug(self) -> debug_info.DebugProgram:
        if not isinstance(code := self.unit.compilation.executable, CompiledCode):
            return debug_info.DebugProgram({}, {})
        return debug_info.compute_debug_program(code, self.source_variables.ranks)

    @cached_property
    def _runtime_addresses(self) -> dict[str, int]:
        statics = self._debug.statics.items()
        return {x.name: address for x, (address, _) in statics if isinstance(x, Symbol | DataBlock)}

    @cached_property
    def _assignment_steps(self) -> dict[core.Variable, int]:
        """For each static variable, the step of its first assignment."""
        steps: dict[core.Variable, int] = {}
        spans = self._debug.spans
        for address, step in self._first_steps.items():
            info = spans[address].debug.origin if address in spans else None
            is_last = address + 4 not in spans or spans[address + 4].debug.origin is not info
            if info and is_last and info.assigned_static in self.source_variables.ranks:
                steps.setdefault(info.assigned_static, step)
        return steps

    @cached_property
    def _collection_steps(self) -> list[int]:
        entry = self._runtime_addresses.get("collect_garbage")
        return [step for step, address in enumerate(self._addresses) if address == entry]

    def is_hoisted(self, address: int | None) -> bool:
        return address in self._debug.spans and self._debug.spans[address or 0].debug.is_hoisted

    def inspect_stack(self, machine: RiscvMachine) -> CallStack:
        if not self._debug.statics:
            return super().inspect_stack(machine)
        decoder = WordDecoder(self.source_variables, _Memory(machine, self._runtime_addresses))
        program, calls, frames = machine.program, machine.shadow.calls, list[Frame]()
        for depth, (_, target, sp, *_) in enumerate(calls):
            if depth and program.is_library_address(target):
                continue
            step, registers = machine.steps + 1, list(machine.registers)
            if depth + 1 < len(calls):
                step, saved = self._find_call(depth + 1, machine.steps)
                registers = list(saved)
            # A run halts on entry to a library function, which has not yet changed any register.
            is_innermost = depth + 1 == len(calls) or machine.halted
            activation = _Activation(
                depth, step - 1, registers, sp or program.dialect.sp, is_innermost
            )
            span, is_started = self._find_position(activation)
            name = program.get_function_name(target)
            sources = split_inlined_calls(name, span or program.get_span(self._addresses[step - 1]))
            for title, x, _ in sources:
                has_globals = not frames
                read = partial(
                    self._list_variables, machine, decoder, activation, x, is_started, has_globals
                )
                frames.append(Frame(title, None if machine.halted else x, read))
        return CallStack(frames, decoder.describe_value)

    def _find_call(self, depth: int, step: int) -> tuple[int, Sequence[int]]:
        """Return the first step and the registers of the call at `depth` that contains `step`."""
        calls = self._calls[depth]
        return calls[bisect_right(calls, step, key=lambda call: call[0]) - 1]

    def _find_position(self, activation: _Activation) -> tuple[Span | None, bool]:
        """Return the debug span of `activation`, and whether its instruction has partly run.

        A stub that reports a fault has no debug information, so use that of the failed check.
        """
        spans, addresses, step = self._debug.spans, self._addresses, activation.step
        for earlier in range(step, max(step - _MAX_STUB_LENGTH, -1), -1):
            if self._depths[earlier] != activation.depth:
                break
            if span := spans.get(address := addresses[earlier]):
                previous = spans.get(address - 4)
                is_continuation = previous and previous.debug.origin is span.debug.origin
                return span, bool(is_continuation) or earlier < step or not activation.is_innermost
            if address not in self._debug.stubs:
                break
        return None, False

    def _list_variables(
        self,
        machine: RiscvMachine,
        decoder: WordDecoder,
        activation: _Activation,
        span: Span | None,
        is_started: bool,
        has_globals: bool,
    ) -> list[Variable]:
        source, cells = self.source_variables, dict[core.Variable, Cell]()
        is_collecting = any(
            call[1] == self._runtime_addresses.get("collect_garbage")
            for call in machine.shadow.calls
        )

        def add_cell(variable: core.Variable, word: int, location: str, is_stale: bool) -> None:
            is_pointer = source.program.dynamic and word % 2 and word >= machine.memory.heap_start
            is_moved = is_pointer and (is_collecting or is_stale)
            cells[variable] = (
                Cell(absence=MOVED) if is_moved else Cell(decoder.wrap_word(word), location)
            )

        for variable, step in self._assignment_steps.items() if has_globals else ():
            if step < machine.steps:
                address, label = self._debug.statics[variable]
                add_cell(variable, machine.read_word(address), f"at {label}", False)
        info: Any = span.debug if span else None
        for variable, operand in info.bindings.items() if info else ():
            match None if info.is_hoisted else info.origin.locate_operand(operand, is_started):
                case debug_info.Constant(word):
                    add_cell(variable, word, CONSTANT, False)
                case debug_info.FrameOffset(offset, frame_size, slot):
                    word = machine.read_word(activation.entry_sp - frame_size + offset)
                    is_stale = self._is_stale(activation, slot, machine.steps)
                    add_cell(variable, word, f"at {offset}(sp)", is_stale)
                case str(register):
                    word = activation.registers[REGISTERS.index(register)]
                    location = f"in {register}" + " at the call" * (not activation.is_innermost)
                    add_cell(
                        variable,
                        word,
                        location,
                        self._is_stale(activation, register, machine.steps),
                    )
                case None:
                    options = self.unit.options
                    is_optimized = options.opt if options.passes is None else options.passes
                    cells[variable] = Cell(absence=OPTIMIZED_OUT if is_optimized else NO_LOCATION)
        return assemble_variables(source, cells, span, decoder.decode_cell)

    def _is_stale(self, activation: _Activation, location: object, now: int) -> bool:
        """Return whether the collector has run since `activation` last wrote to `location`."""
        if not (count := bisect_right(self._collection_steps, now)):
            return False
        collection = self._collection_steps[count - 1]
        if activation.depth and self._find_call(activation.depth, now)[0] > collection:
            return False
        steps = self._write_steps.get((activation.depth, location), [])
        index = bisect_right(steps, activation.step - 1)
        return not index or steps[index - 1] < collection

    @cached_property
    def _write_steps(self) -> dict[tuple[int, object], list[int]]:
        """The steps that write to each location, by the depth and the location."""
        spans, steps = self._debug.spans, defaultdict(list)
        for step, address in enumerate(self._addresses):
            if address in spans:
                steps[self._depths[step], spans[address].debug.origin.written].append(step)
        return steps
