"""Names for variables and temporaries that preserve lexical scope on a dynamically scoped machine.

The machine looks up a name in the callers' frames before the globals. A function always assigns its
locals before it reads them, so the only hazard is that a caller's local shadows a global. No local
may therefore have the name of a global that some function reads.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import count

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.names import NameGenerator
from lowerlab_compiler.core.traversal import get_root_nodes, walk_nodes
from lowerlab_vm.machines.tac.instructions import CONSTANT_KEYWORDS, Declared, Dialect


class NameAllocator:
    """The names in one program. No local of a function gets a name in `reserved`."""

    def __init__(self, program: core.Program, dialect: Dialect, reserved: frozenset[str]) -> None:
        self._names = self._top_level = NameGenerator(CONSTANT_KEYWORDS)
        self.globals = {
            variable: self._names.generate_name(variable.name) for variable in program.globals
        }
        # A global called `none` is `none.1` in every cell, even in a cell that does not declare it.
        for keyword in CONSTANT_KEYWORDS:
            self._names.generate_name(keyword)
        self._locals: dict[core.Variable, str] = {}
        self._boxed = program.boxed
        functions = [
            node
            for node in walk_nodes(get_root_nodes(program), into_functions=False)
            if isinstance(node, core.Function)
        ]
        self._reserved = reserved.union(CONSTANT_KEYWORDS) | {
            self.globals[node.variable]
            for node in walk_nodes(functions)
            if isinstance(node, core.Load) and node.variable.is_global
        }
        used_names = set(self.globals.values())
        candidates = (f"t{n}" if dialect == "t" else f".t{n}" for n in count(1))
        self._temporaries = (name for name in candidates if name not in used_names)

    def new_temporary(self) -> str:
        """Return the name of a fresh temporary."""
        return next(self._temporaries)

    def get_name(self, variable: core.Variable) -> str:
        """Return the name of `variable`, allocating a name on the first use of a local."""
        if variable.is_global:
            return self.globals.get(variable, variable.name)
        if variable not in self._locals:
            # A top-level local shares its namespace with the globals of every cell.
            suffixed = self._names is self._top_level
            name = (
                self._names.generate_name(variable.name, suffixed)
                if variable.name
                else self.new_temporary()
            )
            self._locals[variable] = name
        return self._locals[variable]

    def get_declared_variables(self) -> dict[str, Declared]:
        """Return the source variables named so far in the current function, or at the top level."""
        names = self.globals | self._locals if self._names is self._top_level else self._locals
        return {
            name: Declared(
                variable.name,
                variable.is_global,
                variable in self._boxed,
                variable.part_of,
                variable,
            )
            for variable, name in names.items()
            if variable.name
        }

    @contextmanager
    def enter_function(self) -> Iterator[None]:
        """Give locals a fresh namespace for the duration of the `with` block."""
        outer = self._names, self._locals
        self._names, self._locals = NameGenerator(self._reserved), {}
        yield
        self._names, self._locals = outer
