"""`FIRST_SEED` changes what the seeded tests generate, and the same value reproduces it."""

import os
import subprocess
import sys
from pathlib import Path

import seeds

_PRINT_EXAMPLES = """\
from hypothesis import given, settings, strategies
import seeds

seeds.seed_hypothesis()

@given(strategies.integers())
@settings(derandomize=True, database=None, max_examples=20)
def print_example(number):
    print(number)

print_example()
"""


def run_python(first_seed, *arguments):
    """Return the output of Python with `FIRST_SEED` set to `first_seed`, and `seeds` importable."""
    environment = os.environ | {
        "FIRST_SEED": first_seed,
        "PYTHONPATH": str(Path(seeds.__file__).parent),
    }
    return subprocess.check_output([sys.executable, *arguments], env=environment, text=True)


def test_the_first_seed_determines_the_examples():
    first, repeated, other = (run_python(seed, "-c", _PRINT_EXAMPLES) for seed in ("1", "1", "2"))
    assert first == repeated != other


def test_the_first_seed_shifts_the_seeds(monkeypatch):
    monkeypatch.delenv("FIRST_SEED", raising=False)
    assert seeds.get_seeds(3) == range(3)
    monkeypatch.setenv("FIRST_SEED", "70")
    assert seeds.get_seeds(3) == range(70, 73)


def test_the_script_prints_first_seed_or_a_random_seed():
    assert run_python("0", seeds.__file__) == "0\n"
    assert run_python("", seeds.__file__).strip().isdecimal()
