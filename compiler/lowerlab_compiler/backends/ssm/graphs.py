"""A control-flow graph for each function of an SSM program.

To the machine, a call is a jump and a return is a binary search. Drawing those edges would connect
all the functions in one graph. So a call falls through to the next instruction, and the return
dispatch is a single block that exits the function. A fault also exits the function.
"""

from collections.abc import Sequence

from lowerlab_compiler.backends.executable import FlowGraph, Line, build_flow_graph
from lowerlab_vm.graphs.basic_blocks import Control
from lowerlab_vm.machines.ssm.instructions import FAULT_PORT, Function, Instruction, Program

_EXIT = Control(falls_through=False)


def build_flow_graphs(program: Program) -> list[FlowGraph]:
    """Return the graph of the top level of `program`, and then the graph of each function."""
    labels = {index: f"{name}: " for name, index in program.index_of.items()}
    lines = [
        Line(labels.get(address, "") + str(instruction), instruction.span, address)
        for address, instruction in enumerate(program.code)
    ]
    controls = _compute_controls(program)
    functions = [(0, Function("top level")), *program.functions]
    stops = [*(start for start, _ in program.functions), len(lines)]

    def localize_control(control: Control, start: int, stop: int) -> Control:
        if control.target is None:
            return control
        target = control.target if start <= control.target < stop else stop
        return control._replace(target=target - start)

    return [
        build_flow_graph(
            function.name,
            lines[start:stop],
            [localize_control(control, start, stop) for control in controls[start:stop]],
        )._replace(library=function.library)
        for (start, function), stop in zip(functions, stops, strict=True)
    ]


def _compute_controls(program: Program) -> list[Control]:
    controls, index, returning = program.compute_controls(), 0, False
    entries = {start for start, _ in program.functions}
    for item in program.items:
        if isinstance(item, Instruction):
            if returning:
                controls[index] = Control()
            elif program.ports and _is_fault(program.code[max(index - 2, 0) : index + 1]):
                controls[index] = _EXIT
            index += 1
        elif item.marks == "resume":
            if controls[index - 1].target in entries:  # unless the call was removed as unreachable
                controls[index - 1] = Control()
        elif item.marks:
            returning = item.marks == "return"
    return controls


def _is_fault(items: Sequence[Instruction]) -> bool:
    match items:
        case [Instruction("ildc", port), Instruction("ildc"), Instruction("store")]:
            return port == FAULT_PORT
    return False
