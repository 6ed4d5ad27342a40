"""Left-recursion elimination and left factoring, which prepare a grammar for top-down parsing.

Both preserve the language but change the parse trees, so the result has no precedence declarations.
"""

from collections import defaultdict
from collections.abc import Iterable
from itertools import product, takewhile

from lowerlab_compiler.formal.common import SizeBudget
from lowerlab_compiler.formal.grammar.grammar import Grammar, find_cycles
from lowerlab_compiler.formal.grammar.productions import Production, make_primed_name
from lowerlab_vm.support.diagnostics import Fault

_PRODUCTION_COST = 300  # charged to the `SizeBudget` for each production, in symbols

Body = tuple[str, ...]
Rules = dict[str, list[Body]]


def remove_left_recursion(grammar: Grammar) -> Grammar:
    """Return an equivalent of `grammar` with no left recursion.

    The textbook algorithm is guaranteed only without ε-productions and cycles. It often succeeds
    with them and gives a smaller grammar, so they are removed only if it fails.
    """
    if not grammar.left_recursive:
        return grammar
    if not grammar.reduced.productions:
        raise Fault(f"`{grammar.start}` derives no sentence: every rule for it recurses")
    grammar = grammar.reduced if grammar.unproductive else grammar
    result = _eliminate_by_substitution(grammar)
    return _eliminate_by_substitution(_make_proper(grammar)) if result.left_recursive else result


def _eliminate_by_substitution(grammar: Grammar) -> Grammar:
    """Return `grammar` after the textbook algorithm, applied to each left cycle A₁ … Aₙ.

    In Aᵢ → Aⱼ γ with j < i, substitute the bodies of Aⱼ. The remaining left recursion is immediate:
    A → A α | β becomes A → β A', A' → α A' | ε.
    """
    rules, added = _extract_rules(grammar), defaultdict(list)
    for cycle in grammar.left_cycles:
        for index, name in enumerate(cycle):
            for earlier in cycle[:index]:
                rules[name] = _collect_unique_bodies(
                    start + body[1:] if body[:1] == (earlier,) else body
                    for body in rules[name]
                    for start in (rules[earlier] if body[:1] == (earlier,) else [()])
                )
            alphas = [body[1:] for body in rules[name] if body[:1] == (name,) and body[1:]]
            rules[name] = betas = [body for body in rules[name] if body[:1] != (name,)]
            if alphas:
                added[name].append(tail := make_primed_name(name, [*rules, *grammar.terminals]))
                rules[name] = [(*beta, tail) for beta in betas]
                rules[tail] = [*((*alpha, tail) for alpha in alphas), ()]
    return _build_grammar(rules, grammar, added)


def _make_proper(grammar: Grammar) -> Grammar:
    """Return `grammar` with no cycle A ⇒⁺ A, and no ε-production except for a new start symbol."""
    rules = {
        name: _collect_unique_bodies(
            sum(choice, ())
            for body in bodies
            for choice in product(*([(s,), ()] if s in grammar.nullable else [(s,)] for s in body))
            if any(choice)
        )
        for name, bodies in _extract_rules(grammar).items()
    }
    units = {name: [body[0] for body in bodies if len(body) == 1] for name, bodies in rules.items()}
    for cycle in find_cycles(units):  # its members derive the same strings
        unit_bodies = {(name,) for name in cycle}
        shared = _collect_unique_bodies(
            body for name in cycle for body in rules[name] if body not in unit_bodies
        )
        rules |= dict.fromkeys(cycle, shared)
    start = grammar.start
    if start in grammar.nullable:
        start = make_primed_name(start, [*rules, *grammar.terminals])
        rules = {start: [(grammar.start,), ()]} | rules
    for name, bodies in rules.items():  # a name that derived only ε must stay a nonterminal
        rules[name] = bodies or [(name,)]
    return Grammar(_number_productions(rules), start, aliases=grammar.aliases).reduced


def left_factor(grammar: Grammar) -> Grammar:
    """Return `grammar` left-factored: A → α β | α γ becomes A → α A', A' → β | γ."""
    rules, added = _extract_rules(grammar), defaultdict(list)
    pending = [(name, name) for name in rules]
    for name, original in pending:  # `pending` grows during the loop
        by_first_symbol = defaultdict(list)
        for body in rules[name]:
            by_first_symbol[body[:1]].append(body)
        rules[name] = []
        for bodies in by_first_symbol.values():
            common_columns = takewhile(
                lambda column: len(set(column)) == 1, zip(*bodies, strict=False)
            )
            alpha = tuple(column[0] for column in common_columns)
            if len(bodies) > 1:
                added[original].append(tail := make_primed_name(name, [*rules, *grammar.terminals]))
                rules[tail] = sorted((body[len(alpha) :] for body in bodies), key=lambda b: not b)
                pending.append((tail, original))
            rules[name].append((*alpha, tail) if len(bodies) > 1 else alpha)
    return _build_grammar(rules, grammar, added) if added else grammar


def _extract_rules(grammar: Grammar) -> Rules:
    rules = grammar.productions_by_head.items()
    return {
        name: list(dict.fromkeys(production.body for production in productions))
        for name, productions in rules
    }


def _collect_unique_bodies(bodies: Iterable[Body]) -> list[Body]:
    """Return `bodies` without duplicates, within a `SizeBudget`: substitution and ε-elimination can
    both multiply bodies exponentially."""
    unique, budget = dict[Body, None](), SizeBudget()
    for body in bodies:
        budget.charge_size(_PRODUCTION_COST + len(body))
        unique[body] = None
    return list(unique)


def _build_grammar(rules: Rules, old: Grammar, added: dict[str, list[str]]) -> Grammar:
    """Return a grammar of `rules`, with the nonterminals in `added[name]` directly after `name`."""
    names = [
        nonterminal for name in old.nonterminals for nonterminal in [name, *added.get(name, [])]
    ]
    productions = _number_productions({name: rules[name] for name in names})
    return Grammar(productions, old.start, aliases=old.aliases)


def _number_productions(rules: Rules) -> tuple[Production, ...]:
    pairs = [(name, body) for name, bodies in rules.items() for body in bodies]
    return tuple(Production(number, *pair) for number, pair in enumerate(pairs, 1))
