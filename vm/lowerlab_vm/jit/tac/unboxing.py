"""Temporaries that hold a raw Python object, where the reference interpreter holds a wrapper.

    v = items(d); t = iterate(v); x = next(t)        t = iter(d.items()); x = next(t, NOTHING)
    k = keywords(f, "b"); x := call(k, (1, 2))       x = (the entry of `f` for `b`)(f, 1, 2)

Such a variable is *unboxed*. It is assigned once, and read only by steps that accept the raw
object.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable

from lowerlab_vm.jit.tac.copy_propagation import JitInstruction
from lowerlab_vm.jit.tac.fast_paths import ANY, DICT, NOT_SET, TUPLE, FastPath
from lowerlab_vm.machines.tac import instructions as tac

_ITEMS_TEMPLATE = "({0} if {0}.__class__ is not Iterator else {0}.items)"
_UNBOXED_FAST_PATHS: dict[str, list[FastPath]] = {
    # A lazy iterator has no `items`, and stays boxed.
    "iterate": [("(iter({0}) if {0}.__class__ is not Iterator else {0}.items or {0})", ANY)],
    "enumerate": [
        (f"enumerate({_ITEMS_TEMPLATE})", ANY),
        (f"enumerate({_ITEMS_TEMPLATE}, {{1}})", ANY, ANY),
    ],
    "reversed": [("reversed({0})", NOT_SET)],
    "zipped": [("zip(*{0})", TUPLE.with_condition("Iterator not in map(type, {x})"))],
    **{part: [(f"{{0}}.{part}()", DICT)] for part in ("keys", "values", "items")},
    "keywords": [("({0} if isinstance({0}, Function) else raise_fault())", ANY, ANY)],
}


class UnboxedVariables(dict[tac.Operand, JitInstruction]):
    """Maps each unboxed variable to the step that assigns it."""

    def __init__(self, steps: Iterable[JitInstruction], is_private: Callable[[str], bool]) -> None:
        definitions, uses = defaultdict(list), defaultdict(list)
        for step in steps:
            definitions[step.target].append(step)
            for position, operand in enumerate(step.operands):
                uses[operand].append((step, position))
        candidates = {
            x: step
            for x, (step, *redefinitions) in definitions.items()
            if x
            and not redefinitions
            and step.instruction.operation in _UNBOXED_FAST_PATHS
            and is_private(x)
        }
        # The operand of `iterate` can be unboxed only if the result is, so decide results first.
        for x in sorted(candidates, key=lambda x: candidates[x].instruction.operation != "iterate"):
            if all(
                position == 0 and self._accepts_unboxed(candidates[x], use)
                for use, position in uses[x]
            ):
                self[x] = candidates[x]

    def _accepts_unboxed(self, definition: JitInstruction, use: JitInstruction) -> bool:
        match definition.instruction.operation, use.instruction.operation:
            case "iterate", "next" | "producer":
                return True
            case "keywords", operation:
                return operation == "Call" and bool(_get_keyword_names(definition))
            case defining_operation, "iterate":
                return defining_operation != "iterate" and use.target in self
        return False

    def get_fast_paths(self, step: JitInstruction) -> list[FastPath] | None:
        """Return the paths for `step`, if it creates an unboxed value or takes an item from one."""
        if step.instruction.operation == "next" and step.operands[0] in self:
            return [("next({0}, NOTHING)", ANY)]
        return _UNBOXED_FAST_PATHS[step.instruction.operation] if step.target in self else None

    def get_keywords(self, callee: tac.Operand) -> str:
        """Return the keyword names of a call to the unboxed `callee`, or "" for any other."""
        return _get_keyword_names(self[callee]) if callee in self else ""


def _get_keyword_names(keywords: JitInstruction) -> str:
    match keywords.operands[1]:
        case tac.Constant(str(names)):
            return names
    return ""
