"""The optimizer: its passes, and their order at each optimization level.

A pass is a module whose `run` takes a function and returns its new blocks. Each performs one
transformation and may enable others: `constants` leaves dead assignments, and `dead` leaves jumps
to the next instruction. So the cleanup passes repeat, up to a limit, until they reach a fixed
point.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from importlib import import_module

from lowerlab_compiler.options import Options
from lowerlab_compiler.plugins.loading import PluginTable, build_lookup_error
from lowerlab_compiler.ssa.tac_adapter import PASSES as _SSA_PASSES
from lowerlab_compiler.tac.cfg import Block, Function
from lowerlab_compiler.tac.dataflow.interprocedural import attach_facts
from lowerlab_compiler.tac.passes.context import PassContext
from lowerlab_compiler.tac.passes.ssa import run_ssa_pass
from lowerlab_compiler.tac.program import build_functions, build_program, merge_blocks
from lowerlab_vm.machines.tac.instructions import Program
from lowerlab_vm.support.diagnostics import join_alternatives, suggest_spelling

PASSES: dict[str, Callable[[Function, PassContext], list[Block]]] = {
    name: import_module(f"{__package__}.{name}").run
    for name in (
        "jumps", "coalesce", "copies", "constants", "unreachable", "algebra", "dead", "literals",
        "sequences", "writes", "counted", "closures", "inline", "invert", "cse", "licm",
    )
} | {name: partial(run_ssa_pass, ssa_pass=run) for name, run in _SSA_PASSES.items()}  # fmt: skip
PLUGIN_PASSES = PluginTable[Callable[[Program], Program]]()  # run only by `--passes`

_SIMPLIFICATION_PASSES = ("jumps", "coalesce", "copies", "constants", "unreachable", "algebra")
_CLEANUP_PASSES = (*_SIMPLIFICATION_PASSES, "dead")
_FULL_CLEANUP_PASSES = (*_SIMPLIFICATION_PASSES, "literals", "sequences", "writes", "dead")
# `constants` is the costliest pass, and is not rerun if only these passes have changed a function.
_CONSTANT_PRESERVING_PASSES = ("constants", "coalesce", "copies", "dead", "unreachable", "writes")
_MAX_CLEANUP_ROUNDS = 6  # bounds the time on any program
_MAX_INLINING_ROUNDS = 4


def optimize_program(program: Program, options: Options) -> Program:
    """Return `program` after the passes that `options` selects."""
    optimizer = _Optimizer(program, options)
    for _ in optimizer.run_pipeline():
        pass
    optimizer.clear_analyses()
    return optimizer.build_program()


def trace_passes(program: Program, options: Options) -> Iterator[tuple[str, Program]]:
    """Yield "start" and `program`, then a name and the result for each pass that changes it."""
    optimizer = _Optimizer(program, options)
    yield "start", optimizer.build_program()
    for name in optimizer.run_pipeline():
        yield name, optimizer.build_program()


class _Optimizer:
    """The pass manager. Its generators yield the name of each pass that changes the program."""

    def __init__(self, program: Program, options: Options) -> None:
        for name in options.passes or ():
            if name not in PASSES and name not in PLUGIN_PASSES:
                names = [*PASSES, *PLUGIN_PASSES]
                hint = (
                    suggest_spelling(name, names)
                    or f"choose from {join_alternatives(names, 'and')}"
                )
                raise build_lookup_error(f"three-address code has no pass `{name}`", hint)
        self.original, self.options, self.context = program, options, PassContext(program, options)
        self.functions = build_functions(program)
        self.dirty = set(self.functions)  # the functions changed since their last cleanup
        self.converged: dict[int, set[str]] = {}  # by function, the passes that need no rerun

    def build_program(self) -> Program:
        return build_program(self.functions, self.original)

    def run_pipeline(self) -> Iterator[str]:
        if self.options.passes is not None:
            for name in self.options.passes:
                if name in PASSES:
                    self.analyse_program()
                    yield from self.apply_passes(name)
                else:
                    yield from self.apply_plugin_pass(name)
        elif self.options.opt == 1:
            self.analyse_program()
            yield from self.run_cleanup(_CLEANUP_PASSES)
        else:
            yield from self.run_level_two()

    def run_level_two(self) -> Iterator[str]:
        self.analyse_program()
        yield from self.apply_passes("jumps", "literals", "coalesce", "copies", "constants", "dead")
        yield from self.apply_passes("counted")  # before inlining, which has a size limit
        yield from self.run_cleanup(_FULL_CLEANUP_PASSES)
        for _ in range(_MAX_INLINING_ROUNDS):
            if len(self.functions) == 1:
                break
            self.analyse_program()
            yield from self.apply_passes("closures", "inline")
            if not self.dirty:
                break
            yield from self.run_cleanup(_FULL_CLEANUP_PASSES)
        else:
            self.analyse_program()
        self.dirty = set(self.functions)
        yield from self.apply_passes("counted", "dead", "invert", "jumps", "cse", "copies", "licm")
        yield from self.run_cleanup(_FULL_CLEANUP_PASSES)
        yield from self.apply_passes("cse", "copies", "dead")  # on the hoisted instructions

    def analyse_program(self) -> None:
        self.clear_analyses()
        self.functions = attach_facts(self.functions)
        self.converged.clear()
        self.dirty &= self.functions.keys()

    def clear_analyses(self) -> None:
        """Break the reference cycles between functions and their cached analyses, which are slow
        for Python's garbage collector to free."""
        for function in self.functions.values():
            function.analyses.clear()
            function.functions.clear()
            for block in function.blocks:
                block.analyses.clear()

    def run_cleanup(self, names: Sequence[str]) -> Iterator[str]:
        for _ in range(_MAX_CLEANUP_ROUNDS):
            numbers, self.dirty = sorted(self.dirty), set()
            yield from self.apply_passes(*names, numbers=numbers)
        self.dirty = set()

    def apply_passes(self, *names: str, numbers: Sequence[int] | None = None) -> Iterator[str]:
        for name in names:
            selected = self.functions if numbers is None else numbers
            if sum(self.run_pass(name, number) for number in selected):
                yield name

    def apply_plugin_pass(self, name: str) -> Iterator[str]:
        program = self.build_program()
        if (result := PLUGIN_PASSES[name](program)) != program:
            self.clear_analyses()
            self.functions, self.context = (
                build_functions(result),
                PassContext(result, self.options),
            )
            yield name

    def run_pass(self, name: str, number: int) -> bool:
        function, converged = self.functions[number], self.converged.setdefault(number, set())
        if name in converged:
            return False
        blocks = PASSES[name](function, self.context)
        converged.add(name)
        if blocks == function.blocks:
            return False
        converged &= {"constants"} if name in _CONSTANT_PRESERVING_PASSES else set()
        function.analyses.clear()  # breaks a large reference cycle
        self.functions[number] = function.replace_blocks(merge_blocks(blocks))
        self.dirty.add(number)
        return True
