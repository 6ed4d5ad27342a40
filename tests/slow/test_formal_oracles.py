"""Many more random expressions and grammars than `make test` tries."""

import pytest

import expressions
import flex_oracle
import grammar_oracles as oracles
from seeds import get_seeds

pytestmark = pytest.mark.seeded


@pytest.mark.parametrize(
    ("check", "count"),
    [
        (expressions.check_expression, 150),
        (expressions.check_difference, 1_000),
        (expressions.check_lexer, 300),
        (oracles.check_with_earley, 200),
        (oracles.check_ebnf, 25),
        (oracles.check_rewritings, 150),
        (oracles.check_explanations, 200),
    ],
)
def test_generated(check, count):
    for seed in get_seeds(count, offset=1_000):
        check(seed)


@oracles.needs_bison
def test_against_bison(tmp_path):
    for seed in get_seeds(300, offset=1_000):
        oracles.check_with_bison(seed, tmp_path)


@flex_oracle.needs_flex
def test_against_flex(tmp_path):
    for seed in get_seeds(100, offset=1_000):
        flex_oracle.check_with_flex(seed, tmp_path)
