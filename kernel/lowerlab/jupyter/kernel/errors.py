"""Diagnostics as a cell's outputs.

A source position names its cell as `In[7]`. That number changes from run to run, and nbval compares
a warning's text and an error's value, but not its traceback. So only the traceback includes the
number.
"""

import re
from collections.abc import Iterator
from contextlib import contextmanager

from lowerlab.views.rendering.output import Rendering, format_preformatted
from lowerlab_vm.support import diagnostics
from lowerlab_vm.support.diagnostics import Diagnostic, Interrupted

_WARNING_STYLE = (
    "border-left:3px solid #e6a700;padding:4px 10px;background-color:rgba(230,167,0,0.12)"
)


def format_cell_name(execution_count: int) -> str:
    """Return the source name of the cell with `execution_count`, such as `In[7]`."""
    return f"In[{execution_count}]"


def _strip_cell_numbers(text: str) -> str:
    return re.sub(r"\bIn\[[0-9]+\](?=:[0-9])", "cell", text)


def render_warning(warning: Diagnostic) -> Rendering:
    """Return `warning` as a display output, because nbgrader treats stderr text as a failure."""
    text = _strip_cell_numbers(str(warning))
    return Rendering(text, format_preformatted(text, _WARNING_STYLE))


class LowerlabError(diagnostics.LowerlabError):
    """A cell's error. It has the name of its base class, because Jupyter displays that name."""

    def __str__(self) -> str:
        return _strip_cell_numbers(super().__str__())

    def _render_traceback_(self) -> list[str]:
        return _format_traceback(super().__str__())


def _format_traceback(text: str) -> list[str]:
    """Make the unindented lines bold. No colour is legible on the red background in both themes."""
    return [line if line[:1] == " " else f"\x1b[1m{line}\x1b[0m" for line in text.split("\n")]


@contextmanager
def convert_to_cell_errors() -> Iterator[None]:
    """Re-raise errors and interrupts in a form that IPython shows without a Python traceback."""
    try:
        yield
    except diagnostics.LowerlabError as error:
        raise LowerlabError(*error.diagnostics) from None
    except KeyboardInterrupt as interrupt:
        text = str(interrupt) if isinstance(interrupt, Interrupted) else "interrupted"
        cell_interrupt = KeyboardInterrupt(_strip_cell_numbers(text))
        vars(cell_interrupt)["_render_traceback_"] = lambda: _format_traceback(text)
        raise cell_interrupt from None
