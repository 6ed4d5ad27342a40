"""The interface through which a notebook's cells share definitions across targets."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from lowerlab_vm.runtime.values import Value
from lowerlab_vm.support.diagnostics import Diagnostic
from lowerlab_vm.support.source import Span


class CellHistory(ABC):
    """What one language's earlier cells bound. `tree` is a cell's syntax tree, and `target` is the
    name of the cell's target, or `None` for the default target."""

    @abstractmethod
    def select_prelude(self, tree: Any) -> tuple[Any, ...]:
        """Return the earlier definitions that `tree` needs on a target other than the default."""

    @abstractmethod
    def update_default_target(self, tree: Any, globals_: dict[str, Value]) -> tuple[Any, ...]:
        """Remove from `globals_` the values that cells on other targets have outdated, and return
        the statements to run on the default target before `tree`, which may be `None`."""

    @abstractmethod
    def record_cell(
        self, tree: Any, prelude: Sequence[Any], target: str | None, fault: Diagnostic | None
    ) -> None:
        """Record that `prelude` and `tree` ran, up to `fault` if that is not `None`."""

    @abstractmethod
    def explain_name(self, name: str, span: Span | None, target: str | None) -> Diagnostic | None:
        """Return the error for using `name` at `span` if an earlier cell bound `name` to a value
        that `target` lacks, and otherwise `None`."""
