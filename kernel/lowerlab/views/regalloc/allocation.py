"""One function's register allocation, as the rows and graph nodes of the `registers` view."""

from collections.abc import Iterable, Iterator
from colorsys import hls_to_rgb
from functools import cached_property
from typing import NamedTuple

from lowerlab.views.cfg.t_functions import T_OPERATIONS
from lowerlab_compiler.backends.riscv.pipeline import Compiler, allocate_by_colouring
from lowerlab_compiler.regalloc.colouring import Colouring
from lowerlab_compiler.regalloc.interference import Interference
from lowerlab_compiler.regalloc.register_set import Location, get_fixed_register
from lowerlab_compiler.ssa.ir import Function, Instruction
from lowerlab_compiler.ssa.liveness import Liveness
from lowerlab_compiler.ssa.operations import CALLS, COPIES
from lowerlab_compiler.ssa.printer import compute_display_names, format_instruction
from lowerlab_vm.support.source import Span


class Row(NamedTuple):
    """A block's name or an instruction. `occupants` maps each location to its variable after it."""

    text: str
    occupants: dict[Location, str]
    assigned: str | None = None
    span: Span | None = None
    role: str = ""  # "block", "call", or "coalesced" for an eliminated copy


class Node(NamedTuple):
    """A node of the interference graph: coalesced variables, or a precoloured register."""

    members: list[str]
    location: Location
    cost: float
    neighbours: list[str]
    move_partners: list[str]  # the nodes related to this node by a remaining copy


class AllocatedFunction:
    """`function`, with the allocation that the allocator of `compiler` computes for it."""

    def __init__(self, function: Function, compiler: Compiler) -> None:
        self.function, self.register_set = function, compiler.register_set
        self.graph = Interference(function)
        self.locations = compiler.allocator(function, self.register_set)
        self.names = compute_display_names(function)
        if function.operations is T_OPERATIONS:  # T's variables have no versions
            self.names = {variable: variable for variable in self.names}
        self._uses_graph_colouring = compiler.allocator is allocate_by_colouring
        slots = dict.fromkeys(x for x in map(self.locations.get, self.names) if type(x) is int)
        self._slots = {slot: number for number, slot in enumerate(slots)}

    def get_location(self, variable: str) -> Location:
        """Return the register or the stack slot of `variable`."""
        return get_fixed_register(variable) or self.locations[variable]

    def get_display_name(self, variable: str) -> str:
        """Return the name under which the view shows `variable`."""
        return self.names.get(variable, variable)

    def format_location(self, location: Location) -> str:
        """Return a register's name, or `slot N` with slots renumbered from 0."""
        return location if isinstance(location, str) else f"slot {self._slots[location]}"

    def list_used_locations(self, rows: list[Row]) -> list[Location]:
        """Return the locations in `rows`: allocatable registers, argument registers, then slots."""
        order: list[Location] = [
            *self.register_set.registers,
            *(f"a{n}" for n in range(8)),
            *self._slots,
        ]
        used = {location for row in rows for location in row.occupants}
        return [location for location in dict.fromkeys(order) if location in used]

    def get_colour(self, location: Location) -> str:
        """Return the fill colour of `location`. Consecutive registers get distant hues."""
        if location not in self.register_set.registers:
            return "#e4e7ec" if type(location) is int else "#ffffff"
        hue = (0.58 + 0.382 * self.register_set.registers.index(location)) % 1
        return "#" + "".join(
            f"{round(255 * channel):02x}" for channel in hls_to_rgb(hue, 0.8, 0.75)
        )

    def get_stroke_attributes(self, location: Location) -> str:
        """Return the SVG outline that marks `location` as caller-saved, callee-saved or a slot."""
        if type(location) is int:
            return 'stroke="#c0362c" stroke-dasharray="4 2" stroke-width="1.4"'
        is_saved = location in self.register_set.callee_saved
        return 'stroke="#1f2430" stroke-width="2"' if is_saved else 'stroke="#667085"'

    def iterate_rows(self) -> Iterator[Row]:
        """Yield a row for each block and instruction.

        Copies of one value may share a location, which then shows the most recently assigned copy.
        """
        liveness, graph = Liveness(self.function), self.function.build_graph()
        for block_index, block in enumerate(self.function.blocks):
            live, dead_sets = set(liveness.get_names(liveness.live_out[block_index])), []
            for instruction in reversed(block.code):
                dead_sets.append(
                    {x for x in (instruction.target, *instruction.uses) if x and x not in live}
                )
                live.discard(instruction.target)
                live.update(instruction.uses)
            resident = dict.fromkeys(sorted(live))  # oldest first
            yield Row(f"B{block_index}", self._map_occupants(resident), role="block")
            for instruction, dead in zip(block.code, reversed(dead_sets), strict=True):
                resident = {x: None for x in resident if x not in dead and x != instruction.target}
                resident |= {instruction.target: None} if instruction.target else {}
                yield self._build_row(
                    instruction, self._map_occupants(resident), graph[block_index]
                )
                if instruction.target and instruction.target in dead:  # a dead assignment
                    del resident[instruction.target]

    def _map_occupants(self, variables: Iterable[str]) -> dict[Location, str]:
        return {
            self.get_location(variable): self.get_display_name(variable) for variable in variables
        }

    def _build_row(
        self, instruction: Instruction, occupants: dict[Location, str], successors: list[int]
    ) -> Row:
        renamed = instruction.rename_variables(self.names)
        text, role = format_instruction(renamed, successors, self.function.operations), ""
        operation, target, _, _, span = instruction
        if operation in CALLS:
            role = "call"
        elif operation in COPIES and target and instruction.uses:
            is_coalesced = self.get_location(target) == self.get_location(instruction.uses[0])
            role = "coalesced" if is_coalesced else ""
        return Row(text, occupants, target and self.get_display_name(target), span, role)

    @cached_property
    def nodes(self) -> dict[str, Node]:
        """The graph's nodes, keyed by first member. A precoloured register is included only if it
        interferes with a variable."""
        merged, graph = Colouring(self.graph, self.register_set), self.graph
        if self._uses_graph_colouring:
            merged.coalesce_moves()
        fixed = [f"${x}" for x in self.register_set.registers if f"${x}" in graph.neighbours]
        groups: dict[str, list[str]] = {}
        for variable in self.names:
            groups.setdefault(merged.find_representative(variable), []).append(variable)
        groups |= {x: [x] for x in fixed if not graph.neighbours[x].isdisjoint(self.names)}
        node_names = {
            x: self.get_display_name(group[0]) for group in groups.values() for x in group
        }
        node_order = {
            self.get_display_name(group[0]): number for number, group in enumerate(groups.values())
        }
        move_partners: dict[str, set[str]] = {name: set() for name in node_order}
        for a, b in graph.moves:
            if a in node_names and b in node_names and self.get_location(a) != self.get_location(b):
                move_partners[node_names[a]].add(node_names[b])
                move_partners[node_names[b]].add(node_names[a])
        nodes = {}
        for leader, group in groups.items():
            neighbours = {
                node_names[y] for x in group for y in graph.neighbours.get(x, ()) if y in node_names
            }
            nodes[node_names[leader]] = Node(
                list(map(self.get_display_name, group)),
                self.get_location(leader),
                merged.costs[leader],
                sorted(neighbours, key=node_order.__getitem__),
                sorted(move_partners[node_names[leader]] - neighbours, key=node_order.__getitem__),
            )
        return nodes
