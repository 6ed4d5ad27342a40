"""Microbenchmarks of common operations on SPVM at `-O2`, against CPython.

Each operation is repeated in a loop. Its operands are loaded from a list of mixed values, so that
neither the optimizer nor the JIT knows their types. Start-up time is measured separately and
subtracted.
"""

import textwrap
from collections.abc import Callable
from functools import partial

import lowerlab
from bench.measuring import measure_min_time, print_table

_PROGRAM = """\
class Point:
    made = 0
    def __init__(self, x): self.x = x
    def moved(self, by): return self.x + by
class Pixel(Point):
    def moved(self, by): return super().moved(by)
def scaled(a, by=2): return a
def run(times, operands, results):
    for _ in range(times):
{body}
word, numbers, pair = "lowering", [5, 3, 8, 1, 9, 2, 7, 4], (3, 4)
table = {{"a": 1, "lowering": 2, 3: 4, pair: 5}}
values = {values}
run(int(input()), values, [0])
"""
_VALUES = {
    "n": "3", "word": "word", "line": "'a few short words'", "numbers": "numbers", "pair": "pair",
    "other": "(3, 5)", "words": "['a', 'few', 'words']", "table": "table", "seen": "{1, 2, 3}",
    "point": "Point(1)", "pixel": "Pixel(1)",
}  # fmt: skip
OPERATIONS = [
    "x = n & 1; y = n << 2", "x = abs(n)", "x = min(n, 2)", "x = min(n, 2, 7)",
    "x, y = divmod(n, 2)", "x = pair < other", "x = pair == other", "x, y = pair",
    "x = numbers == numbers[:]", "x = []; x += numbers", "x = numbers[1:4]", "x = n in numbers",
    "x = numbers.index(n)", "numbers.append(n); numbers.pop()", "x = list(numbers)",
    "x = sum(numbers)", "x = max(numbers)", "x = sorted(numbers)", "x = sorted(words, key=len)",
    "x = max(words, key=len)", "numbers.sort()", "for x in numbers: pass",
    "for i, x in enumerate(numbers): pass", "for x, y in zip(numbers, word): pass",
    "for x in reversed(numbers): pass", "x = [y + 1 for y in numbers]",
    "x = sum(y for y in numbers)", "g = (y for y in numbers); x = list(g)",
    "x = list(map(abs, numbers))", "x = table[word]", "x = table[pair]", "table[word] = n",
    "x = table.get(word, 0)", "x = word in table", "x = word in table.keys()", "x = {word: n}",
    "for k, v in table.items(): pass", "x = n in seen", "seen.add(n)", "x = set(numbers)",
    "x = seen & seen", "x = seen | seen", "x = str(n)", "x = f'{word}: {n}'", "x = f'{n:>5}'",
    "x = '%s: %d' % (word, n)", "x = word + line", "x = word[::-1]", "x = line.split()",
    "x = ' '.join(words)", "x = word.upper()", "x = line.replace('a', 'b')",
    "x = word.startswith('low')", "x = chr(ord(word[0]) + 1)", "x = point.x", "point.x = n",
    "x = point.moved(n)", "x = pixel.moved(n)", "x = Point(n)", "x = isinstance(point, Point)",
    "Point.made += 1", "x = scaled(n)", "x = scaled(n, by=3)",
]  # fmt: skip
_UNROLL_FACTOR = 4  # copies of the operation per loop iteration
_TARGET_SECONDS = 0.02  # the iteration count is chosen so that CPython takes this long


def run_benchmark() -> None:
    """Print CPython's time for each of `OPERATIONS`, and Lowerlab's as a multiple of it."""
    print_table(
        "Single operations on SPVM at -O2",
        ("operation", "CPython, ns", "times CPython"),
        (
            (f"`{operation.replace('|', chr(92) + '|')}`", *_time_operation(operation))
            for operation in OPERATIONS
        ),
    )


def _time_operation(operation: str) -> tuple[int, float]:
    names = [name for name in _VALUES if name in compile(operation, "", "exec").co_names] or ["n"]
    # The store keeps the result live, and may alias `operands`, which prevents common subexpression
    # elimination and loop-invariant code motion.
    result = "x" if "x =" in operation.replace(".x", "") else "0"
    loop_body = f"{', '.join(names)}, = operands\n{operation}\nresults[0] = {result}\n"
    loop_body *= _UNROLL_FACTOR
    values = f"[{', '.join(_VALUES[name] for name in names)}]"
    source = _PROGRAM.format(body=textwrap.indent(loop_body, " " * 8), values=values)
    program, code = lowerlab.compile(source, opt=2), compile(source, "", "exec")

    def run_cpython(iterations: int) -> None:
        exec(code, {"input": lambda: iterations})

    iterations = int(2_000 * _TARGET_SECONDS / measure_min_time(partial(run_cpython, 2_000)))
    actions: list[Callable[[], object]] = [partial(run_cpython, iterations)]
    actions += [partial(lowerlab.run, program, stdin=f"{n}\n") for n in (iterations, 1)]
    rounds = [[measure_min_time(action, repeats=1) for action in actions] for _ in range(3)]
    cpython_time, spvm_time, startup_time = map(min, zip(*rounds, strict=True))
    nanoseconds = round(cpython_time / iterations / _UNROLL_FACTOR * 1e9)
    return nanoseconds, (spvm_time - startup_time) / cpython_time
