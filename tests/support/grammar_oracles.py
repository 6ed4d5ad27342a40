"""Random grammars, checked against bison and against lark's Earley parser."""

import os
import random
import re
import shutil
import subprocess
from collections import Counter
from itertools import product

import pytest
from lark import Lark, UnexpectedInput

import lowerlab
from lowerlab import grammars
from lowerlab_compiler.options import METHODS

needs_bison = pytest.mark.skipif(not shutil.which("bison"), reason="bison is not installed")
SENTENCES = [list(tokens) for n in range(5) for tokens in product("abc", repeat=n)]


def generate_rules(rng):
    """Return the bodies of each nonterminal of a random grammar whose language is not empty.

    The grammar may have ε-productions, cycles and useless symbols.
    """
    while True:
        names = "SABC"[: rng.randint(1, 4)]
        symbols = names + "abc" * rng.randint(1, 2)
        rules = {
            name: list(dict.fromkeys(
                " ".join(rng.choices(symbols, k=rng.choice([0, 1, 1, 2, 2, 3, 3, 4])))
                for _ in range(rng.randint(1, 3))
            ))
            for name in names
        }  # fmt: skip
        if "S" not in grammars.read(format_rules(rules)).unproductive:
            return rules


def format_rules(rules):
    """Return `rules` in the notation of `%%grammar`."""
    return "\n".join(f"{name} -> {' | '.join(bodies)}" for name, bodies in rules.items())


def generate_yacc(rules, rng):
    """Return `rules` as a yacc file, with random precedence declarations, actions, and spellings
    of its tokens. The token `c` may be the end of the input."""
    # Bison's accepting state is its own only if no other item of state 0 starts with `S`.
    is_end = rng.random() < 0.4 and not any(
        "S" in body for bodies in rules.values() for body in bodies
    )
    declarations = (
        f"""%token a "first" '+' "plus"\n%token <int> c {0 if is_end else 300} "third"\n"""
    )
    spellings = {
        "a": ["a", '"first"'],
        "b": ["'+'", '"plus"', r"'\53'", r"'\x2b'"],
        "c": ["c", '"third"'],
    }

    def spell_symbol(symbol):
        return rng.choice(spellings.get(symbol, [symbol]))

    associativities = rng.choices(["left", "right", "nonassoc", "precedence"], k=3)
    ranked = rng.sample("abc", rng.choice([0, 0, 2, 3]))
    levels = "".join(
        f"%{associativity} {spell_symbol(token)}\n"
        for associativity, token in zip(associativities, ranked, strict=False)
    )

    action_probability = rng.choice([0, 0.2])

    def generate_action():
        return "{ f(); } " * rng.randint(1, 2) if rng.random() < action_probability else ""

    def generate_alternative(body):
        body = "".join(
            f"{generate_action()}{spell_symbol(symbol)} " for symbol in [*body.split(), ""]
        )
        return (
            f"{body} %prec {spell_symbol(rng.choice(ranked))}"
            if ranked and rng.random() < 0.2
            else body
        )

    text = "".join(
        f"{n}: {' | '.join(map(generate_alternative, bodies))} ;\n" for n, bodies in rules.items()
    )
    return f"{declarations}{levels}%%\n{text}"


def summarize_bison_table(text, method, directory):
    """Return bison's state count for the grammar `text`, and the sorted
    `(shift/reduce, reduce/reduce)` counts of the states that have conflicts."""
    (directory / "g.y").write_text(text, encoding="utf-8")
    kind = {"lalr": "lalr", "lr1": "canonical-lr"}[method]
    # Only the report is needed, and an empty skeleton saves most of bison's time.
    (directory / "empty.m4").write_text("")
    command = ["bison", "-Wnone", f"-Dlr.type={kind}", "-v", "-S", "./empty.m4", "g.y"]
    subprocess.run(
        command, cwd=directory, check=True, env={"PATH": os.environ["PATH"], "LC_ALL": "C"}
    )
    report = (directory / "g.output").read_text(encoding="utf-8")
    counts = [
        tuple(int((re.findall(rf"(\d+) {k}/reduce", line) or [0])[0]) for k in ("shift", "reduce"))
        for line in re.findall(r"^State \d+ conflicts:.*", report, re.M)
    ]
    # Bison shifts the end of the input, which takes one more state.
    return len(re.findall(r"^State \d+$", report, re.M)) - 1, sorted(counts)


def summarize_lowerlab_table(text, method):
    """Return the summary of Lowerlab's table for `text`, in the form of `summarize_bison_table`."""
    table = grammars.table(grammars.read(text), method)
    shifts, reductions = Counter(), Counter()
    for conflict in table.conflicts:
        shifts[conflict.state] += (can_shift := conflict.kind == "shift/reduce")
        reductions[conflict.state] += len(conflict.actions) - can_shift - 1
    return len(table.states), sorted((shifts[state], reductions[state]) for state in shifts)


def check_with_bison(seed, directory):
    """Check the LALR and LR(1) tables of a random grammar against bison's."""
    rng = random.Random(seed)
    rules = generate_rules(rng)
    # A useless rule changes Bison 3.8's canonical automaton, so LR(1) uses the reduced grammar.
    useful = grammars.read(format_rules(rules)).reduced.productions_by_head
    reduced = {name: [" ".join(production.body) for production in useful[name]] for name in useful}
    for method, text in [("lalr", generate_yacc(rules, rng)), ("lr1", generate_yacc(reduced, rng))]:
        expected = summarize_bison_table(text, method, directory)
        assert summarize_lowerlab_table(text, method) == expected, (method, text)


def list_sentences(grammar):
    """Return the members of `SENTENCES` that `grammar` derives, according to lark."""

    def format_symbol(symbol):
        names = grammar.nonterminals
        return f"n{names.index(symbol)}" if symbol in names else f'"{symbol}"'

    lines = [
        f"{format_symbol(name)}: "
        + " | ".join(" ".join(map(format_symbol, production.body)) for production in productions)
        for name, productions in grammar.productions_by_head.items()
    ]
    parser = Lark("\n".join(lines), start=format_symbol(grammar.start), ambiguity="forest")

    def is_accepted(sentence):
        try:
            return parser.parse("".join(sentence)) is not None
        except UnexpectedInput:
            return False

    return list(filter(is_accepted, SENTENCES))


def check_with_earley(seed):
    """Check the sentences that each parser of a random grammar accepts against lark's."""
    text = format_rules(generate_rules(random.Random(seed)))
    grammar = grammars.read(text)
    expected, program = list_sentences(grammar), lowerlab.compile(text, "grammar")
    for method in METHODS:
        table = grammars.table(grammar, method)
        accepted = list(filter(table.accepts, SENTENCES))
        assert accepted == [s for s in expected if not table.conflicts or s in accepted], text
        assert all(table.parse(sentence).leaves() == sentence for sentence in accepted), text
    verdicts = (
        lowerlab.run(program, stdin=" ".join(sentence) + "\n").stdout for sentence in SENTENCES
    )
    accepted = [s for s, v in zip(SENTENCES, verdicts, strict=True) if v == "accepted\n"]
    assert accepted == expected, text


def _generate_ebnf(rng, depth):
    """Return a random right-hand side over `a`, `b`, `c` and `x`, as lark writes it."""
    match rng.randrange(6) if depth else 0:
        case 0:
            return rng.choice(['"a"', '"b"', '"c"', "x"]) + rng.choice(["", "", "*", "+", "?"])
        case 1 | 2:
            return f"{_generate_ebnf(rng, depth - 1)} {_generate_ebnf(rng, depth - 1)}"
        case 3:
            return f"[{_generate_ebnf(rng, depth - 1)}]"
    choices = " | ".join(_generate_ebnf(rng, depth - 1) for _ in range(2))
    return f"({choices}){rng.choice(['', '*', '+', '?'])}"


def check_ebnf(seed):
    """Check the language of a random EBNF grammar, in each notation, against Python's `re`."""
    body = _generate_ebnf(random.Random(seed), 3) + ' "c"?'
    pattern = re.sub('[" ]', "", body).replace("[", "(").replace("]", ")?").replace("x", "(ab)")
    expected = [tokens for tokens in SENTENCES if re.fullmatch(pattern, "".join(tokens))]
    bracketless = body.replace("[", "(").replace("]", ")?")
    for text in [
        f'start: {body}\nx: "a" "b"\n',
        f"grammar G;\ns : {bracketless} ;\nx : 'a' 'b' ;".replace('"', "'"),
        f's ::= {bracketless}\nx ::= "a" "b"',
    ]:
        assert list_sentences(grammars.read(text)) == expected, text


def check_rewritings(seed):
    """Check left-recursion removal and left factoring on a random grammar."""
    grammar = grammars.read(format_rules(generate_rules(random.Random(seed))))
    expected = list_sentences(grammar)
    non_left_recursive = grammars.read(str(grammars.remove_left_recursion(grammar)))
    factored = grammars.read(str(grammars.left_factor(grammar)))
    assert not non_left_recursive.left_recursive, grammar
    for productions in factored.productions_by_head.values():
        assert len({production.body[:1] for production in productions}) == len(productions), grammar
    assert list_sentences(non_left_recursive) == list_sentences(factored) == expected, grammar


def list_production_numbers(tree):
    """Assert that `tree` is a valid parse tree, and return its production numbers in preorder."""
    nodes = [node for node in tree.walk_preorder() if node.production]
    for node in nodes:
        children = tuple(child.symbol for child in node.children)
        assert (node.production.head, node.production.body) == (node.symbol, children)
    return [node.production.number for node in nodes]


def is_conflict_reachable(table, conflict):
    """Return whether some sequence of actions on the input of `conflict` reaches its table cell."""
    tokens, productions = [*conflict.prefix, conflict.terminal], table.grammar.productions
    is_ll = table.method == "ll1"
    pending = [(("$", table.grammar.start) if is_ll else (0,), 0)]
    seen = set()
    for stack, position in pending:
        if (stack, position) in seen or position == len(tokens) or len(stack) > len(tokens) + 6:
            continue
        seen.add((stack, position))
        if (stack[-1], position) == (conflict.state, len(conflict.prefix)):
            return True
        if is_ll and stack[-1] == tokens[position]:
            pending.append((stack[:-1], position + 1))
        for kind, number in table.action.get(stack[-1], {}).get(tokens[position], ()):
            if kind == "shift":
                pending.append(((*stack, number), position + 1))
            elif kind == "expand":
                pending.append((stack[:-1] + productions[number - 1].body[::-1], position))
            elif kind == "reduce":
                rule = productions[number - 1]
                popped_stack = stack[: len(stack) - len(rule.body)]
                pending.append(((*popped_stack, table.goto[popped_stack[-1]][rule.head]), position))
    return False


def check_explanations(seed):
    """Check the conflicts and ambiguity reported for a random grammar, and return the ambiguity."""
    grammar = grammars.read(format_rules(generate_rules(random.Random(seed))))
    for method in METHODS:
        table = grammars.table(grammar, method)
        for conflict in table.conflicts[:6]:
            assert len(conflict.items) >= 2
            assert is_conflict_reachable(table, conflict), (method, conflict, grammar)
    if ambiguity := grammars.ambiguity(grammar):
        first, second = ambiguity.trees
        assert first.symbol == second.symbol == "S"
        assert first.leaves() == second.leaves() == ambiguity.sentence, grammar
        assert list_production_numbers(first) != list_production_numbers(second), grammar
    return ambiguity
