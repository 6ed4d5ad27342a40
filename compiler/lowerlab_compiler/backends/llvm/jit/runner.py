"""Running a module in this process.

Each service that the module declares is a stub, which calls the method of that name in `Services`.
A Python exception cannot propagate through native frames. So an exception from a method is saved,
and the stub exits the program with `longjmp`. The exception is raised again, with its position, on
the thread that started the run.
"""

import ctypes
import re
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache
from itertools import pairwise
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from lowerlab_compiler.backends.llvm import toolchain, worker
from lowerlab_compiler.backends.llvm.codegen.module import (
    StackBudget,
    compute_stack_budget,
    get_service_declarations,
)
from lowerlab_compiler.backends.llvm.codegen.unit import Translation
from lowerlab_compiler.backends.llvm.jit.services import C_LIBRARY, Services
from lowerlab_compiler.backends.llvm.jit.threads import Thread
from lowerlab_compiler.backends.llvm.runtime_cache import build_object_files
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.diagnostics import RUNTIME_EXCEPTIONS, CallSite, Fault, attach_location
from lowerlab_vm.support.results import ResultBinding, RunResult, collect_result

_C_TYPES = {"void": None, "i32": ctypes.c_int32, "i64": ctypes.c_int64, "ptr": ctypes.c_void_p}

# Windows's `_setjmp` takes a second argument, for which null disables unwinding.
_ENTRY = """
@exit = internal global [128 x i64] zeroinitializer, align 16
@stopped = global i8 0
@setjmp_address = global ptr null
@longjmp_address = global ptr null
declare ptr @llvm.stacksave.p0()

define void @start(ptr %program, ptr %floor, i64 %room) {
  %top = call ptr @llvm.stacksave.p0()
  %down = sub i64 0, %room
  %lowest = getelementptr i8, ptr %top, i64 %down
  store ptr %lowest, ptr %floor
  %setjmp = load ptr, ptr @setjmp_address
  %jumped = call i32 %setjmp(ptr @exit, ptr null) returns_twice
  %first = icmp eq i32 %jumped, 0
  br i1 %first, label %run, label %done
run:
  call void %program()
  br label %done
done:
  ret void
}

define internal void @leave_if_stopped() {
  %stopped = load i1, ptr @stopped
  br i1 %stopped, label %leave, label %stay
leave:
  %longjmp = load ptr, ptr @longjmp_address
  call void %longjmp(ptr @exit, i32 1)
  unreachable
stay:
  ret void
}
"""


class _Service(NamedTuple):
    name: str
    result: str
    parameters: list[str]

    @property
    def takes_position(self) -> bool:
        """Whether the service's last two parameters are a depth and a site."""
        return self.parameters[-2:] == ["i64", "i32"]

    def format_stub(self) -> str:
        """Return the IR of the stub that calls this service's Python callback."""
        parameter_list = ", ".join(
            f"{parameter} %p{index}" for index, parameter in enumerate(self.parameters)
        )
        assignment, return_value = ("", "") if self.result == "void" else ("%result =", "%result")
        return f"""
            @{self.name}_address = global ptr null
            define {self.result} @lowerlab_{self.name}({parameter_list}) {{
              %method = load ptr, ptr @{self.name}_address
              {assignment} call {self.result} %method({parameter_list})
              call void @leave_if_stopped()
              ret {self.result} {return_value}
            }}"""


@cache
def _parse_services() -> list[_Service]:
    matches = re.findall(r"(\w+) @lowerlab_(\w+)\((.*)\)", "\n".join(get_service_declarations()))
    return [
        _Service(name, result, parameter_list.split(", "))
        for result, name, parameter_list in matches
    ]


@cache
def compile_stubs() -> bytes:
    """Return the object file that defines the entry point and every service's stub."""
    text = _ENTRY + "".join(service.format_stub() for service in _parse_services())
    return worker.compile_object(text, level=0, codegen_level=0, jit=True)


def run_module(translation: Translation, level: int, host: Host) -> RunResult:
    """Compile `translation` at optimization `level`, run it, and return the result."""
    code = [compile_stubs(), *build_object_files(translation, host.limits, level, jit=True)]
    with load_object_files(code) as get_address, host.activate_limits():
        execution = Execution(host, get_address, compute_stack_budget(translation, host.limits))
        if not (cause := execution.services.cause):
            return build_run_result(translation, execution.services.results)
        if not isinstance(cause, RUNTIME_EXCEPTIONS):
            raise cause
        depth, site = execution.position or (0, None)
        calls = (ctypes.c_int32 * depth).from_address(get_address("lowerlab_calls"))
        raise build_runtime_error(cause, translation, site, calls[:])


def build_run_result(translation: Translation, results: Sequence[int]) -> RunResult:
    """Return the `RunResult` that pairs `results` with the result names of `translation`."""
    named_values = zip(translation.result_names, results, strict=True)
    bindings = [ResultBinding(name, value) for name, value in named_values]
    return collect_result(None, bindings, lambda value: value)


def build_runtime_error(
    cause: BaseException, translation: Translation, site: int | None, calls: Sequence[int]
) -> BaseException:
    """Return `cause` located at `site`. `calls` has the active calls' sites, outermost first."""
    if site is None:
        return attach_location(cause, None, ())
    chain = [translation.sites[index] for index in (site, *calls[::-1])]
    call_sites = [CallSite(inner.function, outer.span) for inner, outer in pairwise(chain)]
    return attach_location(cause, chain[0].span, call_sites)


@contextmanager
def load_object_files(code: list[bytes]) -> Iterator[Callable[[str], int]]:
    """Load the object files `code`, and yield a function that returns a symbol's address."""
    machine = toolchain.create_target_machine(0, jit=True)
    with llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine) as engine:
        for object_file in code:
            engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
        engine.finalize_object()
        yield engine.get_global_value_address


class Execution:
    """One run, which the constructor performs. `services` then has the results, or the exception
    that stopped the program. Unless `is_buffered`, the program's own thread writes its output."""

    def __init__(
        self,
        host: Host,
        get_address: Callable[[str], int],
        stack: StackBudget,
        is_buffered: bool = True,
    ) -> None:
        self.host, self.get_address = host, get_address
        self.services = Services(host, is_buffered)
        if due := get_address("lowerlab_due"):
            self.services.next_checkpoint = ctypes.c_int64.from_address(due)
        self.stopped = ctypes.c_bool.from_address(get_address("stopped"))
        self.position: tuple[int, int] | None = None  # the depth and the site of a fault
        functions = {service.name: self.make_callback(service) for service in _parse_services()}
        functions["setjmp"] = C_LIBRARY._setjmp
        functions["longjmp"] = C_LIBRARY["longjmp" if sys.platform == "win32" else "_longjmp"]
        for name, function in functions.items():
            pointer = ctypes.c_void_p.from_address(self.get_address(f"{name}_address"))
            pointer.value = ctypes.cast(function, ctypes.c_void_p).value
        self.execute_program(stack)

    def make_callback(self, service: _Service) -> Any:
        """Return a C function pointer that calls the method for `service`, and saves any
        exception."""
        method, takes_position = getattr(self.services, service.name), service.takes_position

        def call_service(*arguments: int) -> Any:
            try:
                return method(*arguments[:-2]) if takes_position else method(*arguments)
            except BaseException as cause:
                self.services.cause = self.services.cause or cause.with_traceback(None)
                self.position = (arguments[-2], arguments[-1]) if takes_position else None
                self.stopped.value = True
                return 0

        types: list[Any] = [_C_TYPES[name] for name in (service.result, *service.parameters)]
        return ctypes.CFUNCTYPE(*types)(call_service)

    def execute_program(self, stack: StackBudget) -> None:
        """Run the program on a new thread, which is always joined before this method returns."""
        services, word = self.services, ctypes.c_int64
        start = ctypes.CFUNCTYPE(None, word, word, word)(self.get_address("start"))
        program, stack_limit = map(self.get_address, ("lowerlab_program", "lowerlab_stack_floor"))
        stack_size = stack.size

        def run_program() -> None:
            with self.host.activate_limits():
                if not services.cause:
                    start(program, stack_limit, stack_size)
            services.signal_completion()

        thread = Thread(run_program)
        try:
            while not thread.start(stack_size + stack.reserve):  # halve the stack until it fits
                if not stack_size:
                    raise Fault("there is not enough memory to start the program")
                stack_size //= 2
            services.serve_requests()
        except BaseException as cause:
            while True:
                with suppress(KeyboardInterrupt):  # a second interrupt must not free running code
                    services.request_stop(cause)
                    thread.join()
                    break
            with suppress(Fault):  # `cause` takes precedence over an output fault
                services.flush_output()
        finally:
            thread.join()
            services.release_all()
