"""A program in LLVM IR: listed, drawn, run, and linked."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from lowerlab_compiler.backends.executable import Executable, FlowGraph, Line
from lowerlab_compiler.backends.llvm import assembly, link, listing
from lowerlab_compiler.backends.llvm.codegen.module import build_listing
from lowerlab_compiler.backends.llvm.codegen.unit import Translation
from lowerlab_compiler.backends.llvm.graphs import build_flow_graphs
from lowerlab_compiler.backends.llvm.jit import out_of_process, runner
from lowerlab_compiler.lowering import get_compiled_in_limits
from lowerlab_compiler.options import Options
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support import limits
from lowerlab_vm.support.limits import Limits
from lowerlab_vm.support.process import extend_recursion_limit
from lowerlab_vm.support.results import RunResult


@dataclass(frozen=True)
class NativeCode(Executable):
    """The run-time library has limits compiled in, so a run with different limits translates the
    program again, with `translate_with_limits`."""

    translation: Translation
    options: Options
    translate_with_limits: Callable[[Limits], Translation]

    @cached_property
    def _listing(self) -> list[Line]:
        level = self.options.opt
        lines = build_listing(self.translation, self.options.limits, level)
        return listing.optimize_listing(lines, level) if level else lines

    def get_lines(self) -> list[Line]:
        return list(self._listing)

    def generate_host_assembly(self) -> list[tuple[str, list[Line]]]:
        level = self.options.opt
        lines = build_listing(self.translation, self.options.limits, level)
        names = {function.symbol: function.name for function in self.translation.functions}
        return assembly.generate_assembly(lines, level, names)

    def build_graphs(self) -> list[FlowGraph]:
        names = {function.symbol: function.name for function in self.translation.functions}
        return build_flow_graphs(self._listing, names)

    def run(self, host: Host, globals_: dict[str, Value]) -> RunResult:
        translation = self.translation
        compiled_in_limits = get_compiled_in_limits(self.options.limits)
        if translation.imports and get_compiled_in_limits(host.limits) != compiled_in_limits:
            with limits.apply_limits(host.limits), extend_recursion_limit(20 * host.limits.nesting):
                translation = self.translate_with_limits(host.limits)
        run_module = out_of_process.run_module if translation.c_functions else runner.run_module
        with host.link_libraries(self.options.link), host.activate_limits():
            return run_module(translation, self.options.opt, host)

    def link_executable(self, output: Path) -> None:
        """Write a standalone executable to `output`."""
        with (host := Host(len, str)).link_libraries(self.options.link):
            out_of_process.resolve_c_functions(self.translation, host)
        link.link_executable(self.translation, self.options, output)
