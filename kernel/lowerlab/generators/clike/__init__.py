"""Random C-like programs, well typed."""

from hypothesis import strategies as st

from lowerlab.generators.clike.arrays import ArrayGenerator
from lowerlab.generators.clike.basic import BasicGenerator
from lowerlab.generators.clike.extended import ExtendedGenerator


def programs(
    *,
    faults: bool = True,
    portable: bool = False,
    extended: bool = False,
    arrays: bool = False,
    functions: bool = True,
) -> st.SearchStrategy[str]:
    """Return a strategy for C-like programs. A `portable` program does not depend on the evaluation
    order of operands, so it means the same in C++. An `extended` program has bitwise operators,
    arrays, pointers and function values, and is never portable. With `arrays` it has only arrays
    that are never copied. Without `functions` it defines only `main`."""
    generator_class = (
        ExtendedGenerator if extended else ArrayGenerator if arrays else BasicGenerator
    )
    return st.composite(
        lambda draw: generator_class(
            draw, faults, portable and not extended, functions
        ).generate_program()
    )()
