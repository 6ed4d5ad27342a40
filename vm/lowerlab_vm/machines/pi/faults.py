"""The messages for the automaton's stuck states. Compiled code faults with the same messages."""

from lowerlab_vm.machines.pi import terms as pi
from lowerlab_vm.support.diagnostics import format_count

CONDITION = "a condition must be a boolean"
NEGATION = "only a boolean can be negated"
UNPRINTABLE = "only an integer or a boolean can be printed"
UNSTORABLE = "a variable cannot hold a procedure"
DANGLING = "this location was freed when its block ended"

_VERBS = {"+": "added", "-": "subtracted", "*": "multiplied", "/": "divided"}


def format_operand_error(term: pi.Operation) -> str:
    """Return the message for operands of the wrong type in `term`."""
    if isinstance(term, pi.Eq):
        return "only two integers, or two booleans, can be tested for equality"
    if isinstance(term, pi.And | pi.Or):
        return f"only booleans can be joined by `{term.head.lower()}`"
    return f"only integers can be {_VERBS.get(term.operator, f'compared with `{term.operator}`')}"


def format_unbound(name: str) -> str:
    """Return the message for a use of the unbound `name`."""
    return f"`{name}` is not defined"


def format_not_assignable(name: str) -> str:
    """Return the message for an assignment to `name`, which is not a variable."""
    return f"`{name}` is not a variable, so it cannot be assigned"


def format_no_location(name: str) -> str:
    """Return the message for a `DeRef` of `name`, which is not a variable."""
    return f"`{name}` is not a variable, so it has no location"


def format_not_pointer(name: str) -> str:
    """Return the message for a `ValRef` of `name`, which holds no location."""
    return f"`{name}` is not a variable that holds a location"


def format_not_callable(name: str) -> str:
    """Return the message for a call of `name`, which is not a procedure."""
    return f"`{name}` is not a procedure, so it cannot be called"


def format_arity_error(call: pi.Call, procedure: pi.Abs) -> str:
    """Return the message for a `call` of `procedure` with the wrong number of arguments."""
    expected = format_count(len(procedure.formals), "argument")
    return f"`{call.identifier.name}` takes {expected}, but was given {len(call.actuals)}"
