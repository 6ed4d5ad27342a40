"""The `heap` view: the frames and objects at the end of a run, or at its fault."""

from dataclasses import replace

from lowerlab.views.memory import objects, stack_machine, tagged
from lowerlab.views.memory.frames import inspect_memory
from lowerlab.views.memory.observer import ObservedRun, get_tagged_locations
from lowerlab.views.memory.snapshot import MemoryDiagram, render_diagrams
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.machines.tac.machine import ThreeAddressMachine
from lowerlab_vm.support.diagnostics import LowerlabError

_MAX_STEPS = 500_000_000  # the default of `--max-steps`, to stop an infinite loop
_MAX_INTERPRETER_STEPS = 1_000_000


def render(unit: CompilationUnit) -> Rendering:
    """Run `unit`, and render its final memory."""
    limits = replace(unit.options.limits, steps=unit.options.limits.steps or _MAX_STEPS)
    unit = replace(unit, options=replace(unit.options, limits=limits))
    first, second = (replace(unit, stdin=read) for read in unit.tee_input(2))
    if get_tagged_locations(unit):
        return render_diagrams(*stack_machine.build_diagrams(first, second))
    if isinstance(machine := first.create_replay_machine(), ThreeAddressMachine):
        return render_diagrams(_build_final_diagram(machine, second))
    hint = " Try `--to spvm`." if "spvm" in unit.language.targets else ""
    if (lowered := unit.compilation.lowered) and lowered.program.dynamic:
        hint = " Try `--to spvm`, or `--to ssm` to see the collector at work."
    target = unit.compilation.target.name
    return render_message(
        f"There is no picture of this program's heap on the `{target}` target.{hint}"
    )


def draw_memory(unit: CompilationUnit, machine: Machine) -> str | None:
    """Return the SVG of the current memory of `machine`, or `None` if it has no diagram."""
    if get_tagged_locations(unit):
        memory = tagged.inspect_memory(ObservedRun(unit, machine))
        return render_diagrams(objects.build_object_diagram(memory)).svg
    if isinstance(machine, ThreeAddressMachine):
        return render_diagrams(_build_diagram(unit, machine)).svg
    return None


def _build_diagram(
    unit: CompilationUnit, machine: ThreeAddressMachine, *notes: str
) -> MemoryDiagram:
    lowered = unit.compilation.lowered
    if lowered and (unit.options.opt or unit.options.passes):
        notes = (*notes, "The optimizer may have removed variables, objects and calls.")
    memory = inspect_memory(
        machine, bool(lowered and lowered.program.dynamic), unit.context.earlier_globals
    )
    return objects.build_object_diagram(memory, notes, unit.untruncated)


def _build_final_diagram(machine: ThreeAddressMachine, unit: CompilationUnit) -> MemoryDiagram:
    """Run `unit` on the JIT, which is fast but leaves only the globals.

    After a fault, replay on the reference interpreter, whose frames can be inspected.
    """
    try:
        unit.compilation.executable.run(machine.host, machine.frames[0].variables)
    except LowerlabError as fault:
        note, interpreter = objects.format_fault_note(fault), unit.create_replay_machine()
    else:
        machine.halted = True
        return _build_diagram(unit, machine)
    assert isinstance(interpreter, ThreeAddressMachine)
    try:
        interpreter.run_steps(_MAX_INTERPRETER_STEPS)
    except LowerlabError:
        return _build_diagram(unit, interpreter, note)
    return _build_diagram(
        unit, machine, note, "Only the globals are drawn: the run is too long to replay."
    )
