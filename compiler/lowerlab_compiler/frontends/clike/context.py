"""The state that the typing rules share while one function or lambda is checked."""

from collections.abc import Callable
from dataclasses import dataclass, field

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.scopes import SymbolTable
from lowerlab_vm.support.diagnostics import Diagnostic
from lowerlab_vm.support.source import Span

# The local objects that a reference may refer to. An object maps to False if the reference has
# passed through a call, which may return any of its reference arguments, and otherwise to True.
type Referents = dict[c.Symbol, bool]


@dataclass
class CheckContext:
    """`infer_lambda` is the rule from `statements.py`, which `expressions.py` cannot import."""

    function: c.Function | c.Lambda
    scopes: SymbolTable
    errors: list[Diagnostic]
    warnings: list[Diagnostic]
    infer_lambda: Callable[[CheckContext, c.Lambda], c.Expression]
    loop_depth: int = 0
    referents: dict[c.Symbol, Referents] = field(default_factory=dict)  # by reference variable

    def report_error(self, message: str, span: Span | None, hint: str | None = None) -> None:
        """Record an error at `span`. Checking continues."""
        self.errors.append(Diagnostic(message, span, hint))
