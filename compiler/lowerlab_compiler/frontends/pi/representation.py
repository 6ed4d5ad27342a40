"""The representation of a Π value in static Core: a word, and a tag that gives the word's kind.

    kind         tag      word
    integer      0        the integer
    boolean      1        1 or 0
    location     2        an array: the stored word, the stored tag, and the block's exit flag
    closure      3 + n    for procedure n, an array of the free bindings that the procedure needs

Where only one tag is possible, the tag is a constant, and needs neither a variable nor a test.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder, Operand
from lowerlab_compiler.frontends.pi.types import Cell, Kind, Procedure

INTEGER, BOOLEAN, LOCATION, FIRST_CLOSURE = range(4)
SCALAR_TAGS, STORABLE_TAGS = range(LOCATION), range(FIRST_CLOSURE)
WORD, TAG, BLOCK = range(3)  # indices into a location's array


def get_tag(kind: Kind) -> int:
    """Return the tag of the values of `kind`."""
    if isinstance(kind, Procedure):
        return FIRST_CLOSURE + kind.index
    return LOCATION if isinstance(kind, Cell) else BOOLEAN if kind is bool else INTEGER


def get_tags(kinds: Iterable[Kind]) -> list[int]:
    """Return the sorted tags of `kinds`. Code that no value reaches is compiled for an integer."""
    return sorted(set(map(get_tag, kinds))) or [INTEGER]


def make_tag_range(tag: int) -> range:
    """Return the range that contains only `tag`."""
    return range(tag, tag + 1)


class TaggedValue(NamedTuple):
    """A lowered value. Evaluating `word` may fault, but evaluating `tag` has no effect."""

    tags: list[int]  # the possible values of `tag`, in ascending order
    word: core.Expression
    tag: core.Expression


class PiBuilder(CoreBuilder):
    """Builds tagged values, and appends the statements that they need to `code`."""

    def __init__(self) -> None:
        super().__init__()
        self.code: list[core.Statement] = []

    def emit_statement(self, statement: core.Statement) -> None:
        """Append `statement` to `code`."""
        self.code.append(statement)

    @contextmanager
    def collect_statements(self) -> Iterator[list[core.Statement]]:
        """Yield a new list, which receives the statements emitted inside the `with` block."""
        outer, self.code = self.code, []
        yield self.code
        self.code = outer

    def emit_set_index(self, array: Operand, index: int, word: Operand) -> None:
        """Emit `array[index] = word`."""
        self.emit_statement(self.build_set_index(array, index, word))

    def emit_check(self, condition: Operand, message: str) -> None:
        """Emit a check that faults with `message` unless `condition` is true."""
        self.emit_statement(self.build_check(condition, message))

    def emit_fault(self, message: str) -> TaggedValue:
        """Emit a fault with `message`. Return a placeholder value for the unreachable code."""
        self.emit_check(False, message)
        return self.build_tagged([INTEGER], 0)

    def bind_temporary(self, word: core.Expression) -> core.Load:
        """Emit the assignment of `word` to a new temporary, and return a load of the temporary."""
        self.emit_statement(self.build_let(temporary := core.Variable(), word))
        return core.Load(temporary, self.span)

    def build_array(self, words: Sequence[Operand]) -> core.Expression:
        """Emit the allocation of an array of `words`, and return the array."""
        array = self.bind_temporary(core.NewArray(len(words), self.span))
        for index, word in enumerate(words):
            self.emit_set_index(array, index, word)
        return array

    def build_tagged(
        self, tags: list[int], word: Operand, tag: core.Expression | None = None
    ) -> TaggedValue:
        """Build a value whose possible tags are `tags`. `tag` is used only if there are several."""
        tag = tag if tag and len(tags) > 1 else self.build_operand(tags[0])
        return TaggedValue(tags, self.build_operand(word), tag)

    def materialize_value(self, value: TaggedValue) -> TaggedValue:
        """Evaluate `value` now, and return a value whose word may be used late, twice or never."""
        if isinstance(value.word, core.Constant | core.Load):
            return value
        return value._replace(word=self.bind_temporary(value.word))

    def require_tag(self, value: TaggedValue, allowed: range, message: str) -> TaggedValue:
        """Return `value` narrowed to the `allowed` tags. Any other tag faults with `message`."""
        tags = [tag for tag in value.tags if tag in allowed]
        if tags == value.tags:
            return value
        value = self.materialize_value(value)
        if not tags:
            self.emit_fault(message)
        if tags and value.tags[0] < allowed.start:
            self.emit_check(self.build_binary(value.tag, ">=", allowed.start), message)
        if tags and value.tags[-1] >= allowed.stop:
            self.emit_check(self.build_binary(value.tag, "<", allowed.stop), message)
        return self.build_tagged(tags or [allowed.start], value.word, value.tag)

    def emit_tag_dispatch(
        self, value: TaggedValue, emit_case: Callable[[int], object], tags: list[int]
    ) -> None:
        """Emit a binary search for the tag of `value` in `tags`, with `emit_case` at each leaf."""
        if len(tags) == 1:
            emit_case(tags[0])
            return
        middle = len(tags) // 2
        with self.collect_statements() as lower:
            self.emit_tag_dispatch(value, emit_case, tags[:middle])
        with self.collect_statements() as upper:
            self.emit_tag_dispatch(value, emit_case, tags[middle:])
        test = self.build_binary(value.tag, "<", tags[middle])
        self.emit_statement(self.build_if(test, lower, upper))
