"""The JIT's fast path for a primitive returns the primitive's result, or defers a fault to it."""

import itertools

import pytest

from lowerlab_vm.jit.tac import templates
from lowerlab_vm.jit.tac.copy_propagation import JitInstruction
from lowerlab_vm.jit.tac.fast_paths import FAST_PATHS
from lowerlab_vm.jit.tac.faults import DIAGNOSED_ERRORS
from lowerlab_vm.jit.tac.type_inference import get_operand_types
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.runtime.operators import apply_binary
from lowerlab_vm.signatures import types
from lowerlab_vm.signatures.primitives import PRIMITIVES
from lowerlab_vm.support.diagnostics import Fault
from sample_values import combine_factories, describe_value


def observe_call(function, factories, fault_types):
    arguments = [factory() for factory in factories]
    try:
        result = describe_value(function(*arguments))
    except fault_types:
        result = "a fault"
    return result, [describe_value(argument) for argument in arguments]


def compile_fast_path(name, operands, known_types):
    instruction = (
        tac.Binary("x", "a", "%", "b") if name == "%" else tac.make_primitive("x", name, *operands)
    )
    step = JitInstruction(0, instruction, "x", operands)
    text = templates.build_template(
        step, get_operand_types(step, known_types, types.ANY), strict=False
    ).text
    names = "abcd"[: len(operands)]
    return eval(f"lambda {', '.join(names)}: {text.format(*names)}", {**templates.NAMES})


@pytest.mark.parametrize(
    ("name", "arity"),
    sorted({(name, len(x) - 1) for name, fast_paths in FAST_PATHS.items() for x in fast_paths}),
)
def test_a_fast_path_agrees_with_its_primitive(name, arity):
    primitive = PRIMITIVES.get(name) or (lambda a, b: apply_binary("%", a, b))
    names, compiled = tuple("abcd"[:arity]), {}
    for factories in combine_factories(arity):
        expected = observe_call(primitive, factories, Fault)
        arguments = [factory() for factory in factories]
        constants = tuple(
            tac.Constant(value) if type(value) in (int, bool, str) else x
            for x, value in zip(names, arguments, strict=True)
        )
        exact = tuple(zip(names, map(types.get_type, arguments), strict=True))
        for case in itertools.product({names, constants}, [(), exact][: 1 + (arity < 3)]):
            if case not in compiled:
                known_types = {x: type_set | templates.NESTED for x, type_set in case[1]}
                compiled[case] = compile_fast_path(name, case[0], known_types)
            assert observe_call(compiled[case], factories, DIAGNOSED_ERRORS) == expected, [
                *map(describe_value, arguments)
            ]
