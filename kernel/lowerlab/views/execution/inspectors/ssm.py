"""The frames and variables of a program that is compiled for the stack machine."""

from functools import cached_property, partial

from lowerlab.views.execution.inspectors.base import CallStack, Frame, Inspector, Variable
from lowerlab.views.execution.inspectors.cells import MOVED, Cell, WordDecoder, assemble_variables
from lowerlab.views.memory.heap import draw_memory
from lowerlab.views.memory.observer import Activation, ObservedRun
from lowerlab.views.memory.tagged import is_in_heap
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.backends.ssm.executable import StackCode
from lowerlab_compiler.backends.ssm.locations import has_transient_frame
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.machines.ssm.instructions import FRAME_POINTER
from lowerlab_vm.machines.ssm.machine import StackMachine
from lowerlab_vm.support.source import Span


class StackInspector(Inspector):
    connecting_rules = ("jmp",)

    def __init__(self, unit: CompilationUnit) -> None:
        super().__init__(unit)
        code = unit.compilation.executable
        assert isinstance(code, StackCode) and code.locations
        self._program, self._locations = code.program, code.locations
        self._depth_corrections: dict[int, int] = {}  # by address
        self._first_frame_pointer: int | None = None
        self._frame_variables: dict[core.Function, list[core.Variable]] = {}

    def observe_step(self, machine: StackMachine) -> int:
        """Count the frames below the first. A library function may have no frame."""
        program, pointer = self._program, machine.runtime.store.get(FRAME_POINTER)
        if machine.pc not in self._depth_corrections:
            function = program.find_function(machine.pc)
            is_frameless = bool(function and function.link is not None)
            correction = is_frameless - has_transient_frame(program, machine.pc)
            self._depth_corrections[machine.pc] = correction
        if self._first_frame_pointer is None:
            self._first_frame_pointer = pointer
        offset = (self._first_frame_pointer or 0) - (pointer or 0)
        return max(offset // (program.frame_size or 1) + self._depth_corrections[machine.pc], 0)

    def draw_heap(self, machine: Machine, stack: CallStack) -> str:
        return draw_memory(self.unit, machine) or super().draw_heap(machine, stack)

    def inspect_stack(self, machine: StackMachine) -> CallStack:
        run, program = ObservedRun(self.unit, machine), self._program
        decoder = WordDecoder(self.source_variables, run)
        innermost = None if machine.halted else program.find_function(machine.pc)
        activations = run.list_activations(innermost, has_transient_frame(program, machine.pc))
        frames = []
        for activation in activations:
            point = activation.return_point
            span = None if point is None else program.return_points[point].span
            if point is None and not machine.halted:
                span = machine.get_span()
            title = activation.function.name if activation.function else "top level"
            read = partial(self._list_variables, run, decoder, activation, span)
            frames.append(Frame(title, span, read))
        return CallStack(frames, decoder.describe_value)

    @cached_property
    def _static_variables(self) -> dict[core.Variable, int]:
        addresses = self._locations.frames.addresses
        return {x: addresses[x] for x in self.source_variables.ranks if x in addresses}

    def _list_variables(
        self, run: ObservedRun, decoder: WordDecoder, activation: Activation, span: Span | None
    ) -> list[Variable]:
        function, frame, roots, _ = activation
        store, locations, cells = run.store, self._locations, dict[core.Variable, Cell]()
        addresses, call_time = self._static_variables, 0
        if function:
            if function not in self._frame_variables:
                variables = [*locations.get_parameters(function), *locations.get_locals(function)]
                self._frame_variables[function] = variables
            offsets = (
                (x, locations.frames.get_offset(x, function))
                for x in self._frame_variables[function]
            )
            addresses = {x: frame + offset for x, offset in offsets if offset}
            call_time = store.write_times[frame]
        for variable, address in addresses.items():
            if (write_time := store.write_times.get(address, 0)) <= call_time:
                continue
            word = store[roots.get(variable, address)]
            is_traced = variable in roots or variable.is_global or write_time > store.last_flip_time
            if (
                is_in_heap(word)
                and store.collection_count
                and (store.is_collecting or not is_traced)
            ):
                cells[variable] = Cell(absence=MOVED)
            else:
                location = f"at [fp+{address - frame}]" if function else f"at [{address}]"
                cells[variable] = Cell(decoder.wrap_word(word), location)
        return assemble_variables(self.source_variables, cells, span, decoder.decode_cell)
