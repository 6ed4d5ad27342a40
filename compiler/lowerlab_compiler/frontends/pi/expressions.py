"""Lowering of Π expressions to Core.

A check is emitted wherever the automaton could get stuck, in the automaton's order of evaluation.
In the docstrings, E is the automaton's environment and S is its store.
"""

from collections.abc import Callable

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.pi.context import Lowering
from lowerlab_compiler.frontends.pi.representation import (
    BLOCK,
    BOOLEAN,
    INTEGER,
    LOCATION,
    STORABLE_TAGS,
    TAG,
    WORD,
    PiBuilder,
    TaggedValue,
    get_tag,
    get_tags,
    make_tag_range,
)
from lowerlab_compiler.frontends.pi.types import Binding, Cell, Procedure
from lowerlab_vm.machines.pi import faults
from lowerlab_vm.machines.pi import terms as pi


def lower_expression(lowering: Lowering, term: pi.Exp | pi.Abs) -> TaggedValue:
    """Emit the statements that `term` needs, and return its value."""
    builder = lowering.builder
    outer, builder.span = builder.span, term.span
    value = _lower_term(lowering, term, get_tags(lowering.analysis.kinds[id(term)]))
    builder.span = outer
    return value


def lower_boolean(lowering: Lowering, term: pi.Exp, message: str) -> core.Expression:
    """Return the word of `term`, after a check that faults with `message` for a non-boolean."""
    value = lower_expression(lowering, term)
    return lowering.builder.require_tag(value, make_tag_range(BOOLEAN), message).word


def require_storable(builder: PiBuilder, value: TaggedValue) -> TaggedValue:
    """Return `value`, after a check that `value` is not a closure."""
    return builder.require_tag(value, STORABLE_TAGS, faults.UNSTORABLE)


def _lower_term(lowering: Lowering, term: pi.Exp | pi.Abs, tags: list[int]) -> TaggedValue:
    builder = lowering.builder
    match term:
        case pi.Num(value) | pi.Boo(value):
            return builder.build_tagged(tags, value)
        case pi.Operation():
            return builder.build_tagged(tags, _lower_operation(lowering, term))
        case pi.Not(operand):
            boolean = lower_boolean(lowering, operand, faults.NEGATION)
            return builder.build_tagged(tags, builder.build_not(boolean))
        case pi.Abs():
            return _build_closure(lowering, lowering.analysis.procedures[id(term)])
        case pi.Id():
            return _lower_identifier(lowering, term, tags)
        case pi.Ref(operand):
            contents = require_storable(builder, lower_expression(lowering, operand))
            contents = builder.materialize_value(contents)
            array = builder.build_array([contents.word, contents.tag, lowering.require_exit_flag()])
            return builder.build_tagged(tags, array)
        case pi.DeRef(identifier):
            return lower_location(lowering, identifier, faults.format_no_location)
        case pi.ValRef(identifier):
            pointer = _lower_pointer(lowering, identifier)
            message = faults.format_not_pointer(identifier.name)
            location = builder.require_tag(pointer, make_tag_range(LOCATION), message)
            return _load_contents(builder, location, tags)
    raise AssertionError(term)


def _lower_operation(lowering: Lowering, term: pi.Operation) -> core.Expression:
    builder = lowering.builder
    left = lower_expression(lowering, term.left)
    with builder.collect_statements() as code:
        right = lower_expression(lowering, term.right)
    expected_tags = get_tags(term.operand_types)
    is_well_typed = left.tags == right.tags and left.tags in ([tag] for tag in expected_tags)
    if code or not is_well_typed:
        left = builder.materialize_value(left)
        builder.code += code
        right = builder.materialize_value(right)
        allowed = range(expected_tags[0], expected_tags[-1] + 1)
        message = faults.format_operand_error(term)
        left = builder.require_tag(left, allowed, message)
        right = builder.require_tag(right, allowed, message)
        if len({*left.tags, *right.tags}) > 1:
            builder.emit_check(builder.build_binary(left.tag, "==", right.tag), message)
    return builder.build_binary(left.word, term.operator, right.word)


# Identifiers


def lower_bound_value(lowering: Lowering, identifier: pi.Id) -> TaggedValue:
    """Return E[identifier]. A non-escaping location is never dereferenced, so its word is 0."""
    match lowering.get_binding(identifier):
        case None:
            return lowering.builder.emit_fault(faults.format_unbound(identifier.name))
        case Binding(definition=Procedure() as procedure):
            return _build_closure(lowering, procedure)
        case Binding(variable=Cell()):
            return lowering.builder.build_tagged([LOCATION], 0)
        case binding:
            return lowering.frame.read_binding(binding)


def _build_closure(lowering: Lowering, procedure: Procedure) -> TaggedValue:
    builder, free = lowering.builder, lowering.frame.build_free_arguments(procedure)
    return builder.build_tagged([get_tag(procedure)], builder.build_array(free) if free else 0)


def _lower_identifier(lowering: Lowering, identifier: pi.Id, tags: list[int]) -> TaggedValue:
    """Return S[E[identifier]] if E[identifier] is a location, and otherwise E[identifier]."""
    builder, binding = lowering.builder, lowering.get_binding(identifier)
    if binding and binding.variable:
        return lowering.frame.read_binding(binding)
    bound = lower_bound_value(lowering, identifier)
    if LOCATION not in bound.tags:
        return bound
    if bound.tags == [LOCATION]:
        return _load_contents(builder, bound, tags)
    # A parameter that receives a location in one call and a value in another needs a tag test.
    word, tag = builder.bind_temporary(bound.word), builder.bind_temporary(bound.tag)
    with builder.collect_statements() as fetch:
        contents = _load_contents(builder, bound, tags)
        builder.emit_statement(builder.build_assign(word.variable, contents.word))
        builder.emit_statement(builder.build_assign(tag.variable, contents.tag))
    builder.emit_statement(builder.build_if(builder.build_binary(bound.tag, "==", LOCATION), fetch))
    return builder.build_tagged(tags, word, tag)


# First-class locations


def lower_location(
    lowering: Lowering, identifier: pi.Id, format_message: Callable[[str], str]
) -> TaggedValue:
    """Return the location E[identifier]. Any other value faults with `format_message(name)`."""
    bound, message = lower_bound_value(lowering, identifier), format_message(identifier.name)
    return lowering.builder.require_tag(bound, make_tag_range(LOCATION), message)


def _lower_pointer(lowering: Lowering, identifier: pi.Id) -> TaggedValue:
    """Return S[E[identifier]]."""
    binding = lowering.get_binding(identifier)
    if binding and binding.variable:
        return lowering.frame.read_binding(binding)
    location = lower_location(lowering, identifier, faults.format_not_pointer)
    return _load_contents(lowering.builder, location, [INTEGER, BOOLEAN, LOCATION])


def require_live_location(builder: PiBuilder, location: TaggedValue) -> core.Expression:
    """Return the array of `location`, after a check that its block has not ended."""
    array = builder.bind_temporary(location.word)
    has_ended = builder.build_index(builder.build_index(array, BLOCK), 0)
    builder.emit_check(builder.build_binary(has_ended, "==", 0), faults.DANGLING)
    return array


def _load_contents(builder: PiBuilder, location: TaggedValue, tags: list[int]) -> TaggedValue:
    array = require_live_location(builder, location)
    word, tag = builder.build_index(array, WORD), builder.build_index(array, TAG)
    return builder.build_tagged(tags, word, tag)
