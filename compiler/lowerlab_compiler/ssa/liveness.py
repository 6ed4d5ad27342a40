"""Liveness analysis, for code with no φs:  live-in = use ∪ (live-out − def)."""

from operator import or_

from lowerlab_compiler.ssa.ir import Function
from lowerlab_vm.graphs.bitsets import iterate_members, make_bitset
from lowerlab_vm.graphs.solver import Analysis, solve


class Liveness:
    """`live_in` and `live_out` hold a bitset of variables for each block of `function`. Only a
    variable with an upward-exposed use can be live between blocks, so only such variables are in
    `bit_indices`."""

    def __init__[C](self, function: Function[C]) -> None:
        self.bit_indices: dict[str, int] = {}
        use, assigned = [], []
        for block in function.blocks:
            exposed, defined = set(), set()
            for _, target, operands, _, _ in block.code:
                for operand in operands:
                    if type(operand) is str and operand not in defined:
                        exposed.add(self.bit_indices.setdefault(operand, len(self.bit_indices)))
                defined.add(target)
            use.append(make_bitset(exposed))
            assigned.append(defined)
        self._names = list(self.bit_indices)
        def_ = [
            make_bitset(self.bit_indices[x] for x in defined if x in self.bit_indices)
            for defined in assigned
        ]
        analysis = Analysis("backward", 0, 0, or_, lambda n, live: use[n] | live & ~def_[n])
        solution = solve(analysis, function.build_graph())
        self.live_in, self.live_out = solution.before, solution.after

    def get_names(self, variables: int) -> list[str]:
        """Return the names of the variables in the bitset `variables`."""
        return [self._names[index] for index in iterate_members(variables)]
