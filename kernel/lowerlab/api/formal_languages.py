"""Display and limit handling for `lowerlab.automata` and `lowerlab.grammars`."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from lowerlab.support.flags import create_options
from lowerlab.views import Rendering
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.support.diagnostics import Fault, make_error
from lowerlab_vm.support.source import Source


class Displayable:
    """A mixin that derives `repr` and the notebook display from `_render_view`."""

    def _render_view(self) -> Rendering:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._render_view().text

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return self._render_view()._repr_mimebundle_()


@contextmanager
def apply_limits(limits: Mapping[str, int] | None, source: Source | None = None) -> Iterator[None]:
    """Enforce `limits` in the block. Exceeding a limit raises an error with no source position."""
    with enforce_compile_limits(source or Source(""), create_options(limits=limits)):
        try:
            yield
        except Fault as fault:
            hint = fault.hint and 'if that is meant, raise the limit with `limits={"states": N}`'
            raise make_error(fault.message, None, hint) from None
