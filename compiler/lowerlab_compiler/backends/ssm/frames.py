"""Storage layout: the address of each variable.

Globals have the addresses from 0 up. A function's variables are in a frame, whose first cell holds
the return point. Frames grow down from below the ports. The store is sparse, so giving every frame
the same size costs nothing, and the frame pointer alone then determines the call depth.

A library function that is not recursive needs only one frame, so its variables get fixed addresses,
which take fewer instructions to access.
"""

from collections.abc import Iterable
from itertools import accumulate, count

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import get_root_nodes, match_function_definition, walk_nodes
from lowerlab_compiler.lowering.symbols import count_cells


class Frames:
    """The layout of a program. `functions` lists the library's functions last. `numbers` maps each
    function that is used as a value to the number that represents the function."""

    def __init__(self, program: core.Program) -> None:
        definitions = filter(None, map(match_function_definition, program.body))
        self.functions = dict(sorted(definitions, key=lambda item: item[1].span is None))
        self.numbers: dict[core.Variable, int] = {}
        self._offsets: dict[core.Function, dict[core.Variable, int]] = {}
        self._callees: dict[core.Variable, set[core.Variable | None]] = {}
        sizes: dict[core.Function, int] = {}
        if self.functions:
            self._scan_body(get_root_nodes(program))
        for name, function in self.functions.items():
            self._callees[name], local_variables = self._scan_body(function.body)
            variables = dict.fromkeys([*function.parameters, *local_variables])
            *offsets, sizes[function] = accumulate(map(count_cells, variables), initial=1)
            self._offsets[function] = dict(zip(variables, offsets, strict=True))
        self.stack_allocated = {
            f for name, f in self.functions.items() if f.span or self._may_recurse(name)
        }
        self.size = max((sizes[function] for function in self.stack_allocated), default=1)
        data = [variable for variable in program.globals if variable not in self.functions]
        self.addresses = dict(zip(data, count()))
        self.symbols = {variable.name: address for variable, address in self.addresses.items()}

    def get_address(self, variable: core.Variable) -> int:
        """Return the fixed address of `variable`, which is not in a frame."""
        return self.addresses.setdefault(variable, len(self.addresses))

    def get_offset(self, variable: core.Variable, function: core.Function | None) -> int | None:
        """Return the offset of `variable` in the frame of `function`, or `None` if the variable has
        a fixed address."""
        return self._offsets[function].get(variable) if function in self.stack_allocated else None

    def get_direct_callee(self, callee: core.Expression) -> core.Variable | None:
        """Return the function that `callee` names, or `None` if the call is indirect."""
        if isinstance(callee, core.Load) and callee.variable in self.functions:
            return callee.variable
        return None

    def _scan_body(
        self, body: Iterable[core.Node]
    ) -> tuple[set[core.Variable | None], list[core.Variable]]:
        """Return the callees and the locals of `body`, and number the functions that `body` uses as
        values."""
        callees, declared, called = set(), [], set()
        for node in walk_nodes(body, into_functions=False):
            match node:
                case core.Load(variable) if variable in self.functions and node not in called:
                    self.numbers.setdefault(variable, len(self.numbers))
                case core.Call(callee):
                    called.add(callee)
                    callees.add(self.get_direct_callee(callee))
                case core.Let(variable) if not variable.is_global:
                    declared.append(variable)
        return callees, declared

    def _may_recurse(self, name: core.Variable) -> bool:
        """Return whether function `name` may call itself, assuming that any indirect call may."""
        reached, pending = set(), list(self._callees[name])
        while pending:
            callee = pending.pop()
            if callee is None or callee is name:
                return True
            if callee not in reached:
                reached.add(callee)
                pending += self._callees[callee]
        return name in self.numbers
