"""Maps the three-address machine's variables back to those of the source program.

The compiler renames variables, boxes some, and adds temporaries. It records these changes as debug
information.
"""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

from lowerlab.views.memory import typed
from lowerlab.views.memory.objects import OWNER, SharedVariable
from lowerlab_vm.machines.tac.instructions import Declarations
from lowerlab_vm.machines.tac.linking import LinkedFunction
from lowerlab_vm.runtime.values import NOTHING, Value


def get_declarations(function: LinkedFunction) -> Declarations:
    """Return the debug information of `function`, or `None` if it has none."""
    return getattr(function.definition or function.program, "declared", None)


def list_source_variables(
    function: LinkedFunction, values: Mapping[str, Value], ownership: int
) -> list[tuple[str, Any]]:
    """Return the name and the value of each source variable of `function` that is in `values`.

    `ownership` is the rank given to a box that `function` received as a parameter.
    """
    if (declared := get_declarations(function)) is None:
        return [(name, value) for name, value in values.items() if not name.startswith(".")]
    result: dict[str, Any] = {}
    for name, variable in declared.items():
        if variable.part_of:
            words = [
                values.get(x)
                for x, declaration in declared.items()
                if declaration.part_of is variable.part_of
            ]
            result |= (
                {} if None in words else {name: typed.decode_variable(variable.part_of, words)}
            )
        elif name in values and not variable.is_boxed:
            result[name] = values[name]
        elif isinstance(box := values.get(name), list) and len(box) == 1:
            result[name] = SharedVariable(
                id(box), box[0], ownership if name in function.parameters else OWNER
            )

    # A parameter that was copied to a box no longer holds the variable's value.
    boxed = {declared[name].name for name in result if declared[name].is_boxed}
    for name in function.parameters:
        if name in result and declared[name].name in boxed and not declared[name].is_boxed:
            del result[name]
    return restore_source_names(
        [(name, declared[name].name, value) for name, value in result.items()]
    )


def restore_source_names(variables: Sequence[tuple[str, str, Any]]) -> list[tuple[str, Any]]:
    """Convert `(code_name, source_name, value)` triples to the `(name, value)` pairs to display.

    The source name is used unless two variables share it. A name with a dot is compiler-generated
    and hidden, and `x.set` records whether `x` has been assigned.
    """
    unboxed = {source_name: getattr(value, "value", value) for _, source_name, value in variables}
    visible = [x for x in variables if "." not in x[1] and unboxed.get(f"{x[1]}.set", True)]
    visible = [
        x
        for x in visible
        if (x[2].value if isinstance(x[2], SharedVariable) else x[2]) is not NOTHING
    ]
    name_counts = Counter(source_name for _, source_name, _ in visible)
    return [
        (name if name_counts[source_name] > 1 else source_name, value)
        for name, source_name, value in visible
    ]
