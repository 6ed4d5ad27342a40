"""Lvalues: the locations of objects, each with a way to load and to store the object."""

from dataclasses import dataclass, replace

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder, Operand
from lowerlab_compiler.frontends.clike.lowering.values import (
    LoweredValue,
    bind_temporaries,
    make_scalar,
)


@dataclass(frozen=True)
class VariableLValue:
    """An object in Core variables, with one word in each variable."""

    variables: tuple[core.Variable, ...]

    def build_load(self, size: int, builder: CoreBuilder) -> LoweredValue:
        """Return the values of the variables."""
        return LoweredValue((), tuple(map(builder.build_operand, self.variables)))

    def build_store(self, value: LoweredValue, builder: CoreBuilder) -> core.Block:
        """Return the statements that assign `value` to the variables."""
        stores = map(builder.build_assign, self.variables, value.words, strict=False)
        return (*value.statements, *stores)


@dataclass(frozen=True)
class ReferenceLValue:
    """An object in the variable that the Core reference in `reference` points to."""

    reference: core.Variable

    def build_load(self, size: int, builder: CoreBuilder) -> LoweredValue:
        """Return the word that the reference points to."""
        return make_scalar(core.Dereference(builder.build_operand(self.reference), builder.span))

    def build_store(self, value: LoweredValue, builder: CoreBuilder) -> core.Block:
        """Return the statements that store `value` through the reference."""
        store = core.Store(builder.build_operand(self.reference), value.words[0], builder.span)
        return (*value.statements, store)


@dataclass(frozen=True)
class ArrayLValue:
    """An object that starts at `index` in `array`, or the entire array if `index` is `None`.

    `length` is the array's length, if known. With a `pending_subscript`, the index has yet to be
    evaluated and bounds-checked, by the single `Index` or `SetIndex` that uses the lvalue. Any
    other use must call `materialize_lvalue` first.
    """

    array: core.Variable
    item: core.ItemType
    length: int | None
    index: core.Expression | None = None
    lock: core.Expression | None = None
    pending_subscript: CoreBuilder | None = None  # a builder with the subscript's span

    def build_load(self, size: int, builder: CoreBuilder) -> LoweredValue:
        """Return the first `size` words of the object."""
        builder = self.pending_subscript or builder
        indices = [self.add_offset(n, builder).build_start_index(builder) for n in range(size)]
        array = builder.build_operand(self.array)
        return LoweredValue(
            (), tuple(core.Index(array, i, builder.span, self.item, self.length) for i in indices)
        )

    def build_store(self, value: LoweredValue, builder: CoreBuilder) -> core.Block:
        """Return the statements that store `value` in the array."""
        builder = self.pending_subscript or builder
        stores = [
            core.SetIndex(
                builder.build_operand(self.array),
                self.add_offset(n, builder).build_start_index(builder),
                word,
                builder.span,
                self.item,
                self.length,
            )
            for n, word in enumerate(value.words)
        ]
        return (*value.statements, *stores)

    def build_start_index(self, builder: CoreBuilder) -> core.Expression:
        """Return the index of the object's first word."""
        return self.index or builder.build_operand(0)

    def add_offset(self, offset: Operand, builder: CoreBuilder) -> ArrayLValue:
        """Return the lvalue that is `offset` words further into the array."""
        match self.build_start_index(builder), builder.build_operand(offset):
            case core.Constant(int(a)), core.Constant(int(b)):
                index = builder.build_operand(a + b)
            case (core.Constant(0), index) | (index, core.Constant(0)):
                pass
            case start, displacement:
                index = builder.build_binary(start, "+", displacement)
        return replace(self, index=index)


type LValue = VariableLValue | ReferenceLValue | ArrayLValue
type ResolvedLValue = tuple[core.Block, LValue]  # with the statements that compute the location


def materialize_lvalue(resolved: ResolvedLValue) -> ResolvedLValue:
    """Return `resolved` with any pending subscript evaluated and checked, so that it is
    reusable."""
    statements, lvalue = resolved
    if not isinstance(lvalue, ArrayLValue) or not (builder := lvalue.pending_subscript):
        return resolved
    start_index = make_scalar(lvalue.build_start_index(builder))
    index_statements, (index,) = bind_temporaries(start_index, builder)
    lvalue = replace(lvalue, index=index, pending_subscript=None)
    bounds_check = core.Evaluate(lvalue.build_load(1, builder).words[0], builder.span)
    return (*statements, *index_statements, bounds_check), lvalue
