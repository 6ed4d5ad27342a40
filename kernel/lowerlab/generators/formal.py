"""Random regular expressions and grammars, and their shrinking."""

from collections.abc import Iterator
from random import Random

Rules = list[tuple[str, tuple[str, ...]]]


def generate_regex(random: Random, depth: int = 3) -> str:
    """Return a regular expression over a, b and c, with operators nested at most `depth` deep."""
    if depth == 0:
        return random.choice("aaabbbcε")
    left, right = generate_regex(random, depth - 1), generate_regex(random, random.randrange(depth))
    operand = left if len(left) == 1 else f"({left})"
    forms = [left + right, right + left, f"({left}|{right})", operand + random.choice("**+?")]
    return random.choice(forms)


def generate_grammar(random: Random) -> str:
    """Return the text of a grammar with 2 to 4 nonterminals, which may have useless symbols."""
    names = "SABC"[: random.randint(2, 4)]

    def generate_body() -> str:
        return " ".join(random.choices(names + "abcd", k=random.choice([0, 1, 1, 2, 2, 3, 3])))

    return format_grammar(
        [
            (name, tuple(body.split()))
            for name in names
            for body in dict.fromkeys(generate_body() for _ in range(random.randint(1, 3)))
        ]
    )


def format_grammar(rules: Rules) -> str:
    """Return the text of `rules`, with one line per nonterminal."""
    heads = dict.fromkeys(head for head, _ in rules)
    return "\n".join(
        f"{name} → " + " | ".join(" ".join(body) or "ε" for head, body in rules if head == name)
        for name in heads
    )


def shrink_regex(text: str) -> Iterator[str]:
    """Yield `text` without a substring, longest first, and then without a pair of parentheses. Some
    results are malformed."""
    for length in range(len(text) - 1, 0, -1):
        for start in range(len(text) - length + 1):
            yield text[:start] + text[start + length :]
    for start, end in ((i, j) for j in range(len(text)) for i in range(j)):
        if text[start] + text[end] == "()":
            yield text[:start] + text[start + 1 : end] + text[end + 1 :]


def shrink_grammar(rules: Rules) -> Iterator[str]:
    """Yield `rules` without a nonterminal's rules, a rule or a symbol, or with two nonterminals
    merged."""
    heads = list(dict.fromkeys(head for head, _ in rules))
    for name in heads:
        yield format_grammar([rule for rule in rules if rule[0] != name])
    for index, (head, body) in enumerate(rules):
        yield format_grammar(rules[:index] + rules[index + 1 :])
        for position in range(len(body)):
            shortened = head, body[:position] + body[position + 1 :]
            yield format_grammar([*rules[:index], shortened, *rules[index + 1 :]])
    for removed, retained in ((b, a) for index, a in enumerate(heads) for b in heads[index + 1 :]):
        names = [
            [retained if symbol == removed else symbol for symbol in (head, *body)]
            for head, body in rules
        ]
        yield format_grammar(list(dict.fromkeys((head, tuple(body)) for head, *body in names)))
