"""Running a module that calls C. C code may crash its process, so `runner` runs in the C process.

The call stack is recorded in a file that both processes map into memory. So the fault can be
located even if the C code crashes or exits, or the run is interrupted.
"""

import ctypes
import mmap
import pickle
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from llvmlite import binding as llvm

import lowerlab_vm
from lowerlab_compiler.backends.llvm.codegen.ffi import get_c_symbol
from lowerlab_compiler.backends.llvm.codegen.module import compute_stack_budget
from lowerlab_compiler.backends.llvm.codegen.unit import Translation
from lowerlab_compiler.backends.llvm.jit import runner
from lowerlab_compiler.backends.llvm.runtime_cache import build_object_files
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS, Fault, attach_location
from lowerlab_vm.support.results import RunResult

# The record is an array of `i32`: the depth and the site of `lowerlab_in_c`, then `lowerlab_calls`.
_CALL_STACK_OFFSET = 2


def resolve_c_functions(translation: Translation, host: Host) -> None:
    """Look up each C function of `translation`. If one is missing, raise an error at its
    declaration."""
    for name, span in translation.c_functions.items():
        try:
            host.run_c_job("find", name)
        except RUNTIME_EXCEPTIONS as cause:
            raise attach_location(cause, span, ()) from None


def run_module(translation: Translation, level: int, host: Host) -> RunResult:
    """Compile `translation` at optimization `level`, run it in the C process, and return the
    result."""
    resolve_c_functions(translation, host)
    code = [runner.compile_stubs(), *build_object_files(translation, host.limits, level, jit=True)]
    stack = compute_stack_budget(translation, host.limits)
    record_path = Path(host.get_c_process().directory.name, "calls")
    with record_path.open("wb") as file:
        file.truncate(4 * (_CALL_STACK_OFFSET + stack.depth + 1))
    job = pickle.dumps((code, stack, host.limits, list(translation.c_functions), record_path))
    package_roots = [str(Path(lowerlab_vm.__path__[0]).parent), str(Path(__file__).parents[4])]
    path = [*package_roots, *(entry for entry in sys.path if Path(entry).resolve() != Path.cwd())]
    try:
        results, fault, position = host.run_c_job("run", path, __name__, "_run_in_c_process", job)
        cause: BaseException | None = fault and Fault(*fault)
    except RUNTIME_EXCEPTIONS as error:
        results, cause, position = [], error, None
    record_words = _map_call_record(record_path)
    if cause is None:
        return runner.build_run_result(translation, results)
    depth, site = position or (record_words[0], record_words[1] - 1)  # as `c.enter` wrote them
    calls = record_words[_CALL_STACK_OFFSET : _CALL_STACK_OFFSET + depth]
    raise runner.build_runtime_error(cause, translation, site if site >= 0 else None, calls)


def _map_call_record(record_path: Path) -> ctypes.Array[ctypes.c_int32]:
    with record_path.open("r+b") as file:
        memory = mmap.mmap(file.fileno(), 0)
    return (ctypes.c_int32 * (len(memory) // 4)).from_buffer(memory)


def _run_in_c_process(
    get_c_address: Callable[[str], int], job: bytes
) -> tuple[Sequence[int], Any, Any]:
    """Run the pickled `job`. Return the results, a fault's message and hint, and its position."""
    code, stack, run_limits, names, record_path = pickle.loads(job)
    record_words = _map_call_record(record_path)
    functions = {name: ctypes.c_void_p(get_c_address(name)) for name in names}
    llvm.add_symbol("lowerlab_in_c", ctypes.addressof(record_words))
    llvm.add_symbol("lowerlab_calls", ctypes.addressof(record_words) + 4 * _CALL_STACK_OFFSET)
    for name, variable in functions.items():
        llvm.add_symbol(get_c_symbol(name), ctypes.addressof(variable))
    host = Host(sys.stdout.write, str, run_limits)
    with runner.load_object_files(code) as get_address, host.activate_limits():
        # C's output is unbuffered, and the program's must stay in order with it.
        run = runner.Execution(host, get_address, stack, is_buffered=False)
    match run.services.cause:
        case Fault(message=message, hint=hint):
            return [], (message, hint), run.position
        case None:
            return run.services.results, None, None
    return [], ("the program ran out of memory",), run.position
