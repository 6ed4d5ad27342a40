"""Printing the IR: `x₁` and `x₂` are versions of `x`, and `%1` is a temporary."""

from collections import Counter
from collections.abc import Container, Mapping, Sequence

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.ssa.ir import (
    Attributes,
    Block,
    Function,
    Instruction,
    Phi,
    Slot,
    Text,
    get_source_name,
)
from lowerlab_compiler.ssa.operations import OPERATIONS, Operation
from lowerlab_vm.machines.tac.instructions import quote_string
from lowerlab_vm.machines.tac.operands import is_temporary
from lowerlab_vm.support.diagnostics import truncate_text

_SUBSCRIPTS = str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")


def compute_display_names[C](
    function: Function[C], versioned: Container[str] | None = None
) -> dict[str, str]:
    """Return the printed name of each variable. Versions are numbered in listing order, from 0 for
    a parameter. If `versioned` is given, a parameter outside it has no version. Registers keep
    their names, as do SPVM's temporaries."""
    parameters = [x for x in function.parameters if versioned is None or x in versioned]
    targets = [x.target for x in function.instructions if x.target and x.target[0] != "$"]
    variables = list(dict.fromkeys([*parameters, *targets]))
    versions, names = Counter(map(get_source_name, variables)), {}
    serials = Counter(dict.fromkeys(map(get_source_name, parameters), -1))
    for variable in variables:
        serials[name := get_source_name(variable)] += 1
        if not name:
            names[variable] = f"%{serials[name]}"
        elif name[0] == "." and is_temporary(name) and versions[name] == 1:
            names[variable] = name
        else:
            names[variable] = name + str(serials[name]).translate(_SUBSCRIPTS)
    return names


def format_phi[C](phi: Phi[C], labels: Mapping[Block[C], object]) -> str:
    """Return the text of `phi`, with each predecessor named by `labels`."""
    return f"{phi.target} = φ({', '.join(f'{labels[block]}: {x}' for block, x in phi.incoming)})"


def format_instruction(
    instruction: Instruction,
    successors: Sequence[int] = (),
    operations: Mapping[str, Operation] = OPERATIONS,
) -> str:
    """Return the text of an instruction on words. A terminator names the blocks in `successors`."""
    operation, target, operands, attributes, _ = instruction
    text = operations[operation].template.format(
        *operands, all=", ".join(map(str, operands)), attributes=_format_attributes(attributes)
    )
    if successors and operations[operation].kind == "end":
        text += " goto" * (len(successors) - 1) + " else".join(f" B{n}" for n in successors)
    return f"{target} = {text}" if target else text


def _format_attributes(attributes: Attributes) -> str:
    match attributes:
        case Text(content):
            return quote_string(truncate_text(content, 24))
        case core.Variable() | Slot():
            return attributes.name
    return str(attributes)
