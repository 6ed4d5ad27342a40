"""Lowering of Π IR to static Core.

`types` infers the kinds of value that each name can have, `representation` encodes those values,
and `frames` assigns them to variables. This module translates the commands, and lifts each
procedure to a top-level function. A program on which the automaton gets stuck still compiles, and
faults at the same term.
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.interface import LoweringResult
from lowerlab_compiler.frontends.pi.context import Lowering
from lowerlab_compiler.frontends.pi.expressions import (
    lower_boolean,
    lower_bound_value,
    lower_expression,
    lower_location,
    require_live_location,
    require_storable,
)
from lowerlab_compiler.frontends.pi.frames import Frame, get_slot_names
from lowerlab_compiler.frontends.pi.representation import (
    BOOLEAN,
    FIRST_CLOSURE,
    INTEGER,
    SCALAR_TAGS,
    TAG,
    WORD,
    PiBuilder,
    TaggedValue,
)
from lowerlab_compiler.frontends.pi.types import (
    Binding,
    KindAnalysis,
    Procedure,
    find_result_variables,
    wrap_in_block,
)
from lowerlab_vm.machines.pi import faults
from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.support.results import ResultBinding


def lower_program(program: pi.Term) -> LoweringResult:
    """Return the Core of `program`: a definition of each procedure, and then the main command."""
    program = wrap_in_block(program)
    lowering = Lowering(KindAnalysis(program))
    result_bindings = _lower_main(lowering, program)
    top = lowering.frame
    definitions = [_lower_procedure(lowering, procedure, top) for procedure in lowering.procedures]
    variables = [slot for slots in top.slots.values() for slot in slots]
    body = (*definitions, *lowering.builder.code)
    return LoweringResult(
        core.Program((*lowering.functions, *variables), body, tuple(result_bindings))
    )


def _lower_main(lowering: Lowering, program: pi.Term) -> list[ResultBinding[core.Expression]]:
    """Emit the top level of `program`, and return the values to report after the run."""
    builder = lowering.builder
    builder.span = program.span
    with lowering.enter_location_scope():
        if isinstance(program, pi.Exp):
            value = builder.materialize_value(lower_expression(lowering, program))
            return [_make_result_binding(None, value)] if value.tags[-1] in SCALAR_TAGS else []
        _lower_command(lowering, program)
    identifiers = [term.identifier for term in find_result_variables(program, lowering.analysis)]
    return [
        _make_result_binding(identifier.name, _read_final_value(lowering, identifier))
        for identifier in identifiers
    ]


def _read_final_value(lowering: Lowering, identifier: pi.Id) -> TaggedValue:
    builder, binding = lowering.builder, lowering.analysis.bindings[id(identifier)]
    value = lowering.frame.read_binding(binding)
    if binding.variable:
        return value
    word, tag = builder.build_index(value.word, WORD), builder.build_index(value.word, TAG)
    return TaggedValue([INTEGER, BOOLEAN], word, tag)


def _make_result_binding(name: str | None, value: TaggedValue) -> ResultBinding[core.Expression]:
    # The tag serves as `is_boolean`, since `INTEGER` is 0 and `BOOLEAN` is 1.
    return ResultBinding(name, value.word, None if value.tags == [INTEGER] else value.tag)


# f = function (formals..., free bindings...) body
def _lower_procedure(lowering: Lowering, procedure: Procedure, top: Frame) -> core.Statement:
    builder = lowering.builder
    builder.span = span = procedure.term.span
    lowering.frame = frame = Frame(builder, procedure, top)
    bindings = (*procedure.parameters, *procedure.free)
    parameters = tuple(slot for binding in bindings for slot in frame.allocate_slots(binding))
    with builder.collect_statements() as body, lowering.enter_location_scope():
        _lower_command(lowering, procedure.term.body)
    function = core.Function(procedure.name, parameters, tuple(body), span)
    return core.Assign(lowering.functions[procedure.index], function, span)


def _lower_block(lowering: Lowering, term: pi.Cmd) -> list[core.Statement]:
    with lowering.builder.collect_statements() as code:
        _lower_command(lowering, term)
    return code


def _lower_command(lowering: Lowering, term: pi.Term) -> None:
    builder = lowering.builder
    outer, builder.span = builder.span, term.span
    match term:
        case pi.CSeq():
            for child in pi.flatten_chain(term, pi.CSeq):
                _lower_command(lowering, child)
        case pi.Choice():
            _lower_command(lowering, next(pi.flatten_chain(term, pi.Choice)))
        case pi.Assign(identifier, value):
            _lower_assignment(lowering, identifier, lower_expression(lowering, value))
        case pi.Print(operand):
            _emit_print(builder, lower_expression(lowering, operand))
        case pi.Cond(condition, if_true, if_false):
            test = lower_boolean(lowering, condition, faults.CONDITION)
            branches = _lower_block(lowering, if_true), _lower_block(lowering, if_false)
            builder.emit_statement(builder.build_if(test, *branches))
        case pi.Loop(condition, body):
            with builder.collect_statements() as checks:
                test = lower_boolean(lowering, condition, faults.CONDITION)
            test = builder.build_sequence(checks, test)
            builder.emit_statement(builder.build_while(test, _lower_block(lowering, body)))
        case pi.Blk(declaration, body):
            with lowering.enter_location_scope():
                for child in pi.flatten_chain(declaration, pi.DSeq):
                    _lower_declaration(lowering, child)
                _lower_command(lowering, body)
        case pi.Call():
            _lower_call(lowering, term)
    builder.span = outer


def _emit_print(builder: PiBuilder, value: TaggedValue) -> None:
    value = builder.require_tag(value, SCALAR_TAGS, faults.UNPRINTABLE)

    def build_write(printed: core.Expression | str) -> core.Statement:
        return core.Write(builder.build_operand(printed), True, builder.span)

    def emit_case(tag: int) -> None:
        if tag == INTEGER:
            builder.emit_statement(build_write(value.word))
        else:
            branches = [build_write("True")], [build_write("False")]
            builder.emit_statement(builder.build_if(value.word, *branches))

    builder.emit_tag_dispatch(value, emit_case, value.tags)


def _lower_declaration(lowering: Lowering, term: pi.Bind | pi.Rbnd) -> None:
    builder, binding = lowering.builder, lowering.analysis.bindings[id(term.identifier)]
    builder.span = term.span
    if binding.variable and isinstance(term.value, pi.Ref):
        builder.span = term.value.span
        contents = require_storable(builder, lower_expression(lowering, term.value.operand))
        lowering.frame.declare_binding(binding, contents)
    elif not isinstance(term.value, pi.Abs):
        lowering.frame.declare_binding(binding, lower_expression(lowering, term.value))


def _lower_assignment(lowering: Lowering, identifier: pi.Id, value: TaggedValue) -> None:
    builder, binding = lowering.builder, lowering.get_binding(identifier)
    if binding and binding.variable:
        lowering.frame.write_binding(binding, require_storable(builder, value))
        return
    value = builder.materialize_value(value)
    location = lower_location(lowering, identifier, faults.format_not_assignable)
    array = require_live_location(builder, location)
    value = require_storable(builder, value)
    builder.emit_set_index(array, WORD, value.word)
    builder.emit_set_index(array, TAG, value.tag)


def _lower_call(lowering: Lowering, term: pi.Call) -> None:
    # The automaton evaluates the actual parameters from last to first.
    actuals = [
        lowering.builder.materialize_value(lower_expression(lowering, actual))
        for actual in reversed(term.actuals)
    ][::-1]
    match lowering.get_binding(term.identifier):
        case Binding(definition=Procedure() as procedure):
            free = lowering.frame.build_free_arguments(procedure)
            _emit_call(lowering, term, procedure, actuals, free)
        case _:
            _lower_closure_call(lowering, term, actuals)


def _lower_closure_call(lowering: Lowering, term: pi.Call, actuals: list[TaggedValue]) -> None:
    """Emit a direct call of each possible procedure, selected by the closure's tag."""
    builder, bound = lowering.builder, lower_bound_value(lowering, term.identifier)
    closure_tags = range(FIRST_CLOSURE, FIRST_CLOSURE + len(lowering.procedures))
    message = faults.format_not_callable(term.identifier.name)
    closure = builder.require_tag(bound, closure_tags, message)

    def emit_case(tag: int) -> None:
        procedure = lowering.procedures[tag - FIRST_CLOSURE]
        slot_count = sum(len(get_slot_names(binding)) for binding in procedure.free)
        free = [builder.build_index(closure.word, index) for index in range(slot_count)]
        _emit_call(lowering, term, procedure, actuals, free)

    if bound.tags[-1] in closure_tags:
        builder.emit_tag_dispatch(closure, emit_case, closure.tags)


def _emit_call(
    lowering: Lowering,
    term: pi.Call,
    callee: Procedure,
    actuals: list[TaggedValue],
    free: list[core.Expression],
) -> None:
    builder = lowering.builder
    if len(actuals) != len(callee.parameters):
        builder.emit_fault(faults.format_arity_error(term, callee.term))
        return
    arguments = [
        part
        for actual, parameter in zip(actuals, callee.parameters, strict=True)
        for part in (actual.word, actual.tag)[: len(get_slot_names(parameter))]
    ]
    call = builder.build_call(lowering.functions[callee.index], *arguments, *free)
    builder.emit_statement(core.Evaluate(call, builder.span))
