"""Builds source variables from the cells that a machine has for their Core variables."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

from lowerlab.views.execution.inspectors.base import Variable
from lowerlab.views.execution.inspectors.scopes import SourceVariables
from lowerlab.views.memory import tagged, typed
from lowerlab.views.memory.objects import ObjectLayout
from lowerlab.views.memory.tagged import TaggedMemory
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering import layout
from lowerlab_vm.runtime.values import format_value
from lowerlab_vm.support.source import Span

MOVED = "moved by the collector"


class Cell(NamedTuple):
    """The content and the location of a Core variable, or the reason for its `absence`.

    If `is_placeholder`, the content is the one that the compiler gives an unassigned variable.
    """

    content: Any = None
    location: str = ""
    absence: str = ""
    is_placeholder: bool = False


# Returns a variable's value and location, or `None` if the variable is unassigned.
type Decoder = Callable[[core.Variable, Cell], Cell | None]


def assemble_variables(
    source: SourceVariables, cells: Mapping[core.Variable, Cell], span: Span | None, decode: Decoder
) -> list[Variable]:
    """Return the variables that are in scope at `span`, given the assigned `cells`.

    A front end may split a variable into several parts, and may record in a flag `x.set` whether
    `x` has been assigned.
    """
    flags = {x.name: x for x in cells if x.name.endswith(".set")}
    variables = []
    for variable, label in source.select_visible(cells, span).items():
        cell: Cell | None = cells[variable]
        if flag := flags.get(f"{variable.name}.set"):
            state = cells[flag] if cells[flag].absence else decode(flag, cells[flag])
            if state and state.absence:
                cell = state
            elif not (state and state.content):
                continue
        if variable.part_of and cell:
            cell = _join_parts(source, cells, variable)
        elif cell and not cell.absence:
            cell = decode(variable, cell)
            if cell and cell.is_placeholder and not source.follows_assignment(variable, span):
                continue
            if cell and variable.shown_as.startswith("boolean"):
                cell = cell._replace(content=bool(cell.content))
        if cell:
            variables.append(Variable(label, cell.content, cell.location, cell.absence))
    return variables


def _join_parts(
    source: SourceVariables, cells: Mapping[core.Variable, Cell], first: core.Variable
) -> Cell | None:
    parts = [cells.get(x) for x in source.get_parts(first)]
    assigned = [part for part in parts if part]
    if len(assigned) < len(parts):
        return None
    if absent := next((part for part in assigned if part.absence), None):
        return absent
    value = typed.decode_variable(first.part_of, [part.content for part in assigned])
    locations = list(dict.fromkeys(part.location for part in assigned))
    if getattr(first.part_of, "representation", None) == "reference":
        return Cell(value, format_indirection(*locations))
    return Cell(value, ", ".join(locations))


def format_indirection(*locations: str) -> str:
    """Return the location of a value whose address is in `locations`."""
    return "through " + ", ".join(x.removeprefix("in ").removeprefix("at ") for x in locations)


class Word(int):
    """A word of a static program. If it is an array, indexing it reads the items from memory."""

    memory: TaggedMemory

    def __new__(cls, word: int, memory: TaggedMemory) -> Word:
        (self := super().__new__(cls, word)).memory = memory
        return self

    def __len__(self) -> int:
        return max(self.memory.read_word(self), 0)

    def __getitem__(self, index: int) -> Word:
        return Word(tagged.read_offset(self.memory, self, index + 1), self.memory)


class WordDecoder:
    """Decodes the words of Word Core, which are tagged if the source program is dynamic."""

    def __init__(self, source: SourceVariables, memory: TaggedMemory) -> None:
        self._source, self._memory = source, memory

    def wrap_word(self, word: int) -> int:
        """Return `word` as the content of a cell."""
        return word if self._source.program.dynamic else Word(word, self._memory)

    def decode_cell(self, variable: core.Variable, cell: Cell) -> Cell | None:
        """Return the value in `cell`, with a location that says how the value is represented."""
        source, memory, word, location = self._source, self._memory, cell.content, cell.location
        if not source.program.dynamic:
            if variable in source.arrays:
                items = _LazyItems(word)
                return Cell(ObjectLayout(int(word), "array", items, len(word), True), location)
            if variable in source.references and word:
                return Cell(
                    memory.read_word(word & -memory.cell_size), format_indirection(location)
                )
            return cell
        if variable in source.boxed:
            box = tagged.follow_forwarding(memory, word)
            word, location = tagged.read_offset(memory, box, layout.CONTENT), f"boxed, {location}"
        if word == tagged.get_singleton(memory, "UNDEFINED"):
            return None
        if variable.name.endswith(".set"):
            return Cell(word == tagged.get_singleton(memory, "TRUE"))
        if word % 2 == 0:
            location += f", tagged as {format_value(word, width=24)}"
            return Cell(word, location, is_placeholder=word == 0 and not variable.is_global)
        address = word if memory.cell_size == 1 else f"{word - 1:#x}"
        return Cell(word, f"{location}, points to {address}")

    def describe_value(self, value: Any, width: int) -> str | ObjectLayout:
        """Return the text or the layout of `value`, which `decode_cell` returned."""
        if self._source.program.dynamic:
            return tagged.describe_word(self._memory, value, width)
        if isinstance(value, typed.DescribedValue):
            return value.description
        if isinstance(value, ObjectLayout):
            return value
        return format_value(int(value) if isinstance(value, Word) else value, width=width)


class _LazyItems:
    """The children of an array's layout, which can be iterated more than once."""

    def __init__(self, array: Word) -> None:
        self._array = array

    def __iter__(self) -> Iterator[tuple[str, Word]]:
        return ((str(index), self._array[index]) for index in range(len(self._array)))
