"""The frames of the three-address machine, as the `MemoryView` that `objects.py` draws."""

from collections.abc import Sequence
from typing import Any

from lowerlab.views.memory.layouts import describe_value
from lowerlab.views.memory.objects import BORROWED, Frame, MemoryView, SharedVariable
from lowerlab.views.memory.variables import get_declarations, list_source_variables
from lowerlab_vm.machines.tac.instructions import compute_controls
from lowerlab_vm.machines.tac.linking import LinkedFunction
from lowerlab_vm.machines.tac.machine import ThreeAddressMachine
from lowerlab_vm.machines.tac.operands import get_operands, get_target

_MAX_OWNER_DEPTH = 200  # frames at each end of the stack to search for a reference's variable


def inspect_memory(
    machine: ThreeAddressMachine, is_dynamic: bool, earlier_names: Sequence[str]
) -> MemoryView:
    """Return a view of the frames of `machine`, listing the globals in `earlier_names` first.

    If `is_dynamic` is true, the top level's locals are comprehension variables, and each is shown
    only while its loop runs.
    """
    frames = machine.frames
    searched_frames = [*frames[:_MAX_OWNER_DEPTH], *frames[_MAX_OWNER_DEPTH:][-_MAX_OWNER_DEPTH:]]
    boxes = {
        id(call_frame.variables[name])
        for call_frame in searched_frames
        for name, variable in (get_declarations(call_frame.function) or {}).items()
        if variable.is_boxed and name in call_frame.variables
    }

    def wrap_reference(value: Any) -> Any:
        is_box = type(value) is list and id(value) in boxes and len(value) == 1
        return SharedVariable(id(value), value[0], BORROWED) if is_box else value

    def get_frame(index: int) -> Frame | None:
        function, values = frames[index].function, frames[index].variables
        declared = get_declarations(function)
        if function.definition and declared is not None and not function.definition.span:
            return None  # a library function
        if declared and is_dynamic and not index:
            counter = -1 if machine.halted else frames[0].pc
            assigned = (x for x in declared if x in values)
            values = {
                x: values[x]
                for x in assigned
                if declared[x].is_global or counter in _find_scope(function, x)
            }
        variables = list_source_variables(function, values, BORROWED)
        if earlier_names and not index:
            rank = {name: position for position, name in enumerate(earlier_names)}
            variables.sort(key=lambda variable: rank.get(variable[0], len(rank)))
        title = function.name if index else "globals"
        return Frame(title, [(name, wrap_reference(value)) for name, value in variables])

    return MemoryView(len(frames), get_frame, describe_value)


def _find_scope(function: LinkedFunction, name: str) -> range:
    """Return the indices from the first occurrence of `name` to its loop's back jump."""
    code = enumerate(function.code)
    occurrences = [
        index
        for index, instruction in code
        if name in (get_target(instruction), *get_operands(instruction))
    ] or [0]
    targets = enumerate(control.target for control in compute_controls(function.code))
    back_jumps = (
        index
        for index, target in targets
        if target is not None and target <= occurrences[0] <= occurrences[-1] < index
    )
    return range(occurrences[0], next(back_jumps, occurrences[-1]) + 1)
