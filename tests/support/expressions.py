"""Random regular expressions, checked against Python's `re`."""

import random
import re
from itertools import combinations, product

from lowerlab import automata

ATOMS = [
    *"aaabbbc0 .", "ε", "()", "[ab]", "[^a]", "[a-c0]", "[]a]", "[a-]", r"[^\n]", r"[\d_]",
    r"[^\Wb]", r"\d", r"\w", r"\s", r"\D", r"\W", r"\S", r"\.", r"\n", r"\x61", r"\141",
    "é", "-", "]", "{",
]  # fmt: skip
REPEATS = [*"***++??", "{2}", "{0}", "{1,2}", "{,2}", "{2,}", "*?", "+?", "??", "{0,1}?"]
CHARACTERS = "aaabbbc0 \n._-]{é٣\u2003"


def generate_expression(rng, depth=3, atoms=ATOMS):
    """Return a random regular expression over `atoms`, nested at most `depth` deep."""
    if depth == 0 or rng.random() < 0.15:
        return rng.choice(atoms)
    left, right = (generate_expression(rng, depth - 1, atoms) for _ in range(2))
    group = rng.choice(["({})", "({})", "(?:{})"]).format
    return rng.choice(
        [left + right, group(left) + right, f"{left}|{right}", group(left) + rng.choice(REPEATS)]
    )


def compile_pattern(text):
    """Return the `re` pattern for the regular expression `text`, which may contain `ε`."""
    return re.compile(text.replace("ε", "(?:)"))


def enumerate_strings(max_length, alphabet="ab"):
    """Return every string over `alphabet` of up to `max_length` characters, shortest first."""
    return [
        "".join(characters)
        for n in range(max_length + 1)
        for characters in product(alphabet, repeat=n)
    ]


def generate_texts(rng):
    """Return every short string over "ab", and 40 random strings over `CHARACTERS`."""
    return enumerate_strings(3) + ["".join(rng.choices(CHARACTERS, k=n % 6 + 1)) for n in range(40)]


def check_expression(seed):
    """Check a random expression's NFA, DFA and minimal DFA against `re`, and check minimality."""
    rng = random.Random(seed)
    text = generate_expression(rng)
    nfa, pattern = automata.thompson(text), compile_pattern(text)
    dfa = automata.determinize(nfa)
    minimal = automata.minimize(dfa)
    member = automata.difference(minimal, "∅")
    for string in [*generate_texts(rng), *([] if member is None else [member, member * 2])]:
        answers = {machine.accepts(string) for machine in (nfa, dfa, minimal)}
        assert answers == {bool(pattern.fullmatch(string))}, (text, string)
    assert automata.difference(nfa, minimal) is None, text
    for pair in combinations(minimal.states[:5], 2):
        starts = (automata.DFA(state, minimal.accepting, minimal.transitions) for state in pair)
        assert automata.difference(*starts) is not None, (text, pair)


def check_difference(seed):
    """Check `automata.difference` on two random expressions against exhaustive search.

    The expressions are shallow, because `re` takes exponential time on nested repetitions.
    """
    rng = random.Random(seed)
    pair = [generate_expression(rng, atoms=[*"aabb", "ε"]) for _ in range(2)]
    pair[1] = rng.choice([pair[1], f"{pair[0]}|{pair[1]}", f"({pair[0]})?"])
    first, second = map(compile_pattern, pair)
    differing = (
        s for s in enumerate_strings(6) if bool(first.fullmatch(s)) != bool(second.fullmatch(s))
    )
    actual, expected = automata.difference(*pair), next(differing, None)
    assert actual == expected or (expected is None and len(actual) > 6), pair


def check_lexer(seed):
    """Check a random lexer against longest-match tokenization with `re`."""
    rng = random.Random(seed)
    rules = {f"R{n}": f"({generate_expression(rng, 2)})" for n in range(3)} | {"ANY": r"[\s\S]"}
    lexer = automata.minimize(
        "\n".join(f"{name} = {expression}" for name, expression in rules.items())
    )
    patterns = {name: compile_pattern(expression) for name, expression in rules.items()}
    for text in generate_texts(rng):
        expected, remaining = [], text
        while remaining:
            prefixes = (remaining[:n] for n in range(len(remaining), 0, -1))
            matches = ((n, s) for s in prefixes for n, p in patterns.items() if p.fullmatch(s))
            expected.append(next(matches))
            remaining = remaining[len(expected[-1][1]) :]
        assert lexer.tokens(text) == expected, (rules, text)
