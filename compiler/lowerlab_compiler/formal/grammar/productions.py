"""Productions, and the trees that they derive. A symbol is a string."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_vm.support.source import Span

END = "$"


@dataclass(frozen=True, eq=False, repr=False)
class Production:
    """Numbered from 1. A production has the precedence of its `precedence_terminal`, if any."""

    number: int
    head: str
    body: tuple[str, ...]
    precedence_terminal: str | None = None
    span: Span | None = None

    def __repr__(self) -> str:
        return f"{self.head} → {format_symbols(self.body)}"


@dataclass(frozen=True, eq=False, repr=False)
class Tree:
    """A parse tree. A leaf has no production."""

    symbol: str
    production: Production | None = None
    children: tuple[Tree, ...] = ()

    def walk_preorder(self) -> Iterator[Tree]:
        """Yield the nodes in preorder."""
        pending = [self]
        while pending:
            yield (node := pending.pop())
            pending += reversed(node.children)

    def leaves(self) -> list[str]:
        """Return the symbols at the leaves, from left to right."""
        return [node.symbol for node in self.walk_preorder() if not node.production]


def make_tree_node(production: Production, children: Iterable[Tree]) -> Tree:
    """Return the node for `production` with `children`."""
    return Tree(production.head, production, tuple(children))


def format_symbols(symbols: Iterable[str]) -> str:
    """Return `symbols` separated by spaces, or ε if there are none."""
    return " ".join(symbols) or EPSILON


def make_primed_name(name: str, reserved: Iterable[str]) -> str:
    """Return `name` with enough primes not to be in `reserved`."""
    reserved = set(reserved)
    while name in reserved:
        name = f"{name[:-1]}'>" if name.startswith("<") and name.endswith(">") else f"{name}'"
    return name
