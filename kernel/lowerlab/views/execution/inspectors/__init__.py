"""An inspector for each machine, which finds the source program's frames and variables."""

from lowerlab.views.execution.inspectors.base import Inspector
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.machines.machine import Machine

_PACKAGE_PREFIX = "lowerlab_vm.machines."


def create_inspector(unit: CompilationUnit, machine: Machine) -> Inspector:
    """Return the inspector for runs of `unit` on machines of the same class as `machine`."""
    match type(machine).__module__.removeprefix(_PACKAGE_PREFIX).partition(".")[0]:
        case "tac":
            from lowerlab.views.execution.inspectors.tac import ThreeAddressInspector

            return ThreeAddressInspector(unit)
        case "ssm" if unit.compilation.lowered:
            from lowerlab.views.execution.inspectors.ssm import StackInspector

            return StackInspector(unit)
        case "riscv":
            from lowerlab.views.execution.inspectors.riscv import RiscvInspector

            return RiscvInspector(unit)
        case "pi":
            from lowerlab.views.execution.inspectors.pi import AutomatonInspector

            return AutomatonInspector(unit)
    return Inspector(unit)
