"""Running a program on a reference interpreter and on its JIT, to compare their behaviour."""

from dataclasses import replace

import lowerlab
from lowerlab_vm.jit.ssm import driver as ssm_jit
from lowerlab_vm.jit.tac import driver as tac_jit
from lowerlab_vm.machines.ssm.machine import StackMachine
from lowerlab_vm.machines.tac.machine import ThreeAddressMachine
from lowerlab_vm.runtime.host import Host, make_line_reader
from lowerlab_vm.runtime.values import format_value
from lowerlab_vm.support.limits import Limits


def compile_to_machine_code(source, language, **options):
    """Compile `source`, and return the program that the target machine executes."""
    return lowerlab.compile(source, language, **options)._unit.compilation.executable.program


def run_reference(program, host, globals_):
    """Run `program` on its reference interpreter, and return the `RunResult`."""
    machine = ThreeAddressMachine if hasattr(program, "dialect") else StackMachine
    return machine(program, host, globals_).run()


def run_jit(program, host, globals_, hot_threshold=2):
    """Run `program` on its JIT, translating even code that the JIT would normally interpret."""
    if hasattr(program, "dialect"):
        return tac_jit.run_translated(program, host, globals_)
    return ssm_jit.run(program, host, globals_, hot_threshold=hot_threshold)


def observe_run(run, program, stdin="", globals_=None, **limits):
    """Call `run` on `program`, and return the output with the `RunResult` or the diagnostic."""
    printed = []
    host = Host(printed.append, make_line_reader(stdin), Limits(**limits))
    try:
        result = run(program, host, {} if globals_ is None else globals_)
    except lowerlab.LowerlabError as error:
        return "".join(printed), str(error)
    return "".join(printed), replace(result, value=format_value(result.value))


def assert_jit_matches_reference(program, stdin="", **limits):
    """Assert that the JIT and the reference interpreter agree on `program`, and return the
    result."""
    expected = observe_run(run_reference, program, stdin, **limits)
    assert observe_run(run_jit, program, stdin, **limits) == expected
    return expected
