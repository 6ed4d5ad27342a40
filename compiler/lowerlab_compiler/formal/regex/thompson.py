"""Thompson's construction: an NFA for an expression, with one fragment for each operator.

No edge enters a fragment's first state or leaves its last. So joining fragments adds no unintended
path, and in a sequence each fragment can start at the last state of the previous one. States are
numbered from left to right, as in the Dragon book.
"""

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.regex.automata import NFA, Edge, State
from lowerlab_compiler.formal.regex.characters import format_label
from lowerlab_compiler.formal.regex.syntax import Choice, OneOf, Repetition, Rules, Sequence
from lowerlab_compiler.frontends.common.interface import Node
from lowerlab_vm.support import limits
from lowerlab_vm.support.source import Span


def build_thompson_nfa(tree: Rules) -> NFA:
    """Return the NFA for `tree`. A lexer has an ε-edge and an accepting state for each rule."""
    builder, accepting = _NFABuilder(), dict[State, str]()
    start = builder.add_state()
    for rule in tree.rules:
        end = builder.build_fragment(
            rule.expression, builder.add_successor(start) if rule.name else start
        )
        accepting[end], builder.origins[end] = rule.name, rule.span
    return NFA(start, accepting, builder.edges, builder.origins)


class _NFABuilder:
    def __init__(self) -> None:
        self.state_count = 0
        self.edges: list[Edge] = []
        self.origins: dict[State, Span | None] = {}

    def add_state(self) -> int:
        if self.state_count >= limits.get_active().states:
            raise limits.make_fault("states")
        self.state_count += 1
        return self.state_count - 1

    def add_successor(self, *sources: int, label: str = EPSILON) -> int:
        """Return a new state, with an edge to it from each of `sources`."""
        target = self.add_state()
        self.edges += [(source, label, target) for source in sources]
        return target

    def build_fragment(self, tree: Node, start: int) -> int:
        """Build the fragment for `tree` from `start`, and return its last state."""
        match tree:
            case OneOf(characters):  # start ─a→ end
                self.origins[start] = tree.span
                if not characters:
                    return self.add_state()
                return self.add_successor(start, label=format_label(characters))
            case Sequence(()) | Repetition(_, _, 0):  # start ─ε→ end
                return self.add_successor(start)
            case Sequence(parts):
                for part in parts:
                    start = self.build_fragment(part, start)
                return start
            case Choice((first, *other_branches)):  # r|s|t is (r|s)|t: one fork for each `|`
                forks = [start]
                for _ in other_branches[1:]:
                    forks.append(self.add_successor(forks[-1]))
                end = self.build_fragment(first, self.add_successor(forks[-1]))
                for branch in other_branches:
                    end = self.add_successor(
                        end, self.build_fragment(branch, self.add_successor(forks.pop()))
                    )
                return end
            case Repetition(body, min_count, None):  # r{3,} is r r r+
                for _ in range(min_count - 1):
                    start = self.build_fragment(body, start)
                return self.wrap_fragment(body, start, may_skip=min_count == 0, may_repeat=True)
            case Repetition(body, min_count, int(max_count)):  # r{1,3} is r r? r?
                for _ in range(min_count):
                    start = self.build_fragment(body, start)
                for _ in range(max_count - min_count):
                    start = self.wrap_fragment(body, start, may_skip=True, may_repeat=False)
                return start
        raise AssertionError(tree)

    def wrap_fragment(self, body: Node, start: int, may_skip: bool, may_repeat: bool) -> int:
        """Build start ─ε→ body ─ε→ end, and return `end`. `may_skip` adds an ε-edge that bypasses
        `body`, and `may_repeat` adds an ε-edge back to the start of `body`."""
        first = self.add_successor(start)
        last = self.build_fragment(body, first)
        if may_repeat:
            self.edges.append((last, EPSILON, first))
        return self.add_successor(last, start) if may_skip else self.add_successor(last)
