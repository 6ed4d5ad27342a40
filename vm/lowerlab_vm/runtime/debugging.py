"""Variables as a debugger shows them: only the user's, under their source names."""

from collections.abc import Container, Mapping

from lowerlab_vm.runtime.values import NOTHING, Value

LIBRARY_PREFIX = "builtin."  # of the globals of a front end's library, which no program can name
BOX_MARKER = f"{LIBRARY_PREFIX}has.box."  # followed by the name of a session's global that is boxed


def get_source_name(global_: str) -> str:
    """Return the source name of `global_`, which differs only for a keyword of the machine."""
    return "none" if global_ == "none.1" else global_


def filter_user_variables(
    variables: Mapping[str, Value], boxed: Container[str] = ()
) -> dict[str, Value]:
    """Return `variables` without library and deleted ones, and with boxed values unboxed."""
    user_variables = {}
    for name, value in variables.items():
        is_boxed = name in boxed or BOX_MARKER + get_source_name(name) in variables
        if is_boxed and type(value) is list:
            value = value[0] if len(value) == 1 else NOTHING
        if not name.startswith(LIBRARY_PREFIX) and (value is not NOTHING or name.startswith(".")):
            user_variables[name] = value
    return user_variables
