"""The seeds of the tests that generate their inputs.

They are fixed, unless the environment has `FIRST_SEED`, which `make test-long` sets for the tests
that are marked `seeded`. As a script, this prints `FIRST_SEED`, or a random one if that is not set.
`SEEDS` in the environment overrides the number of cases in the tests that call `get_case_count`.
"""

import os
import secrets

from hypothesis import core


def get_first_seed():
    """Return `FIRST_SEED` as an integer, or `None` if it is not set."""
    text = os.environ.get("FIRST_SEED")
    return int(text) if text else None


def get_seed(offset=0):
    """Return the seed that is `offset` after the first seed, which defaults to 0."""
    return (get_first_seed() or 0) + offset


def get_seeds(count, offset=0):
    """Return `count` consecutive seeds, starting at `get_seed(offset)`."""
    return range(get_seed(offset), get_seed(offset) + count)


def get_case_count(default):
    """Return `SEEDS` as an integer, or `default` if it is not set."""
    return int(os.environ.get("SEEDS", default))


def seed_hypothesis():
    """Add the first seed, if there is one, to the digest from which Hypothesis seeds each test.

    `--hypothesis-seed` cannot reproduce a failure: without `derandomize`, the examples also depend
    on which modules the process has imported, and so on which tests it ran earlier.
    """
    if (first_seed := get_first_seed()) is not None:
        compute_digest = core.inner_test_digest
        core.inner_test_digest = lambda test: compute_digest(test) + str(first_seed).encode()


if __name__ == "__main__":
    print(secrets.randbelow(10**9) if get_first_seed() is None else get_first_seed())
