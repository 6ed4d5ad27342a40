"""Debugging information: where a program's variables are in the store.

Running a program does not need this information, so each part is computed on first use.
"""

from collections import Counter
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import takewhile
from typing import NamedTuple

from lowerlab_compiler.backends.ssm.frames import Frames
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.closure_conversion import analyse_variable_uses
from lowerlab_compiler.core.traversal import match_function_definition, walk_nodes
from lowerlab_compiler.lowering.symbols import Symbol
from lowerlab_vm.machines.ssm.instructions import FRAME_POINTER, Function, Program


class TranslationInfo(NamedTuple):
    """The translator's decisions. `calls` has the call node of each return point."""

    word_program: core.Program
    frames: Frames
    functions: dict[core.Variable | None, Function]
    calls: list[core.Call]


class Locations:
    """`source` is the program before lowering to Word Core, which preserves its variables."""

    def __init__(self, source: core.Program, info: TranslationInfo) -> None:
        self.source = source
        self._word_program, self.frames, self._machine_functions, self._calls = info

    @cached_property
    def library(self) -> dict[str, int]:
        """The address of each variable of the run-time system."""
        return {
            x.name: address for x, address in self.frames.addresses.items() if isinstance(x, Symbol)
        }

    @cached_property
    def boxed(self) -> set[core.Variable]:
        """The local variables that are stored in heap-allocated boxes."""
        boxed = analyse_variable_uses(self.source).boxed
        return {variable for variable in boxed if not variable.is_global}

    @cached_property
    def preinitialized(self) -> set[int]:
        """The addresses that start-up code writes, although their variables are still
        unassigned."""
        functions = self.frames.functions.items()
        starts = [f for name, f in functions if isinstance(name, Symbol) and name.name == "start"]
        assigned = {n.variable for f in starts for n in f.body if isinstance(n, core.Assign)}
        return {address for x, address in self.frames.addresses.items() if x in assigned}

    @cached_property
    def definitions(self) -> dict[core.Variable, core.Function]:
        """The variables whose only assignment is a function definition, each with its function.
        Such a variable's cell holds 0 if the function is never used as a value."""
        nodes = [n for n in walk_nodes(self.source.body) if isinstance(n, core.Let | core.Assign)]
        assignment_counts = Counter(node.variable for node in nodes if node.value)
        return {
            x: function
            for x, function in filter(None, map(match_function_definition, nodes))
            if assignment_counts[x] == 1
        }

    def get_function(self, machine_function: Function) -> core.Function:
        """Return the Core function of `machine_function`. The lookup is by identity, because two
        machine functions, such as two lambdas, may be equal."""
        return self._functions[id(machine_function)]

    @cached_property
    def _functions(self) -> dict[int, core.Function]:
        return {
            id(self._machine_functions[name]): function
            for name, function in self.frames.functions.items()
        }

    def get_function_by_number(self, number: int) -> core.Function:
        """Return the function that `number` represents as a value."""
        return self.frames.functions[list(self.frames.numbers)[number]]

    def get_parameters(self, function: core.Function) -> list[core.Variable]:
        """Return the parameters of `function` that appear in the source."""
        candidates = [*function.parameters, *_find_loaded_variables("passed", function)]
        return [variable for variable in candidates if variable in self._source_variables]

    def get_locals(self, function: core.Function) -> list[core.Variable]:
        """Return the source's locals in `function`, captured variables first, in closure order."""
        declared = _find_declared_variables(function.body)
        return [variable for variable in declared if variable in self._source_variables]

    def is_captured(self, variable: core.Variable, function: core.Function) -> bool:
        """Return whether `function` loads `variable` from its closure."""
        return variable in _find_loaded_variables("called", function)

    def get_roots(self, return_point: int) -> list[core.Variable]:
        """Return the variables that the call at `return_point` saves on the root stack, in
        order."""
        return self._roots.get(self._calls[return_point], [])

    @cached_property
    def _source_variables(self) -> set[core.Variable]:
        functions = [
            node for node in walk_nodes(self.source.body) if isinstance(node, core.Function)
        ]
        variables = _find_declared_variables(self.source.body)
        for function in functions:
            variables += [*function.parameters, *_find_declared_variables(function.body)]
        return {variable for variable in variables if variable.name}

    # top[0] = x; top[1] = y; result = f(a, top + 2); x = top[0]; y = top[1]
    @cached_property
    def _roots(self) -> dict[core.Node, list[core.Variable]]:
        roots_by_call: dict[core.Node, list[core.Variable]] = {}
        for node in walk_nodes(self._word_program.body):
            steps = node.statements if isinstance(node, core.Sequence) else ()
            match steps[len(steps) // 2 :]:
                case core.Let(_, core.Call() as call), *after if isinstance(steps[0], core.Store):
                    roots_by_call[call] = [
                        statement.variable
                        for statement in after
                        if isinstance(statement, core.Assign)
                    ]
        return roots_by_call


def has_transient_frame(program: Program, program_counter: int) -> bool:
    """Return whether, at `program_counter`, the newest frame belongs to a call that is about to
    start or has just returned."""

    def get_operations(start: int, stop: int) -> list[object]:
        code = program.code[max(start, 0) : max(stop, 0)]
        return [
            instruction.argument if instruction.opcode == "ildc" else instruction.opcode
            for instruction in code
        ]

    pop = [FRAME_POINTER, FRAME_POINTER, "load", program.frame_size, "iadd", "store"]
    match get_operations(program_counter - 5, program_counter + 1):
        case ["isub", "dup", _, "store", "store", "jmp"]:
            return True
    return any(
        get_operations(program_counter - offset, program_counter - offset + len(pop)) == pop
        for offset in range(len(pop))
    )


def _find_loaded_variables(pointer: str, function: core.Function) -> Iterator[core.Variable]:
    """Yield the variables that the prologue of `function` loads through the run-time system's
    variable named `pointer`."""
    for statement in takewhile(lambda node: isinstance(node, core.Let), function.body):
        match statement:
            case core.Let(variable, core.Dereference(address)):
                bases = (n.variable for n in walk_nodes([address]) if isinstance(n, core.Load))
                if any(isinstance(base, Symbol) and base.name == pointer for base in bases):
                    yield variable


def _find_declared_variables(body: Iterable[core.Node]) -> list[core.Variable]:
    nodes = walk_nodes(body, into_functions=False)
    return list(dict.fromkeys(node.variable for node in nodes if isinstance(node, core.Let)))
