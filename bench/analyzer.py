"""The static analyzer's time on 1,000 lines, against the time to compile them at `-O2`.

Each program repeats a template, with `#` replaced by a new number each time. All the programs are
safe, and read input.
"""

from collections.abc import Iterator

import lowerlab
from bench.measuring import measure_min_time, print_table
from lowerlab.api.programs import create_unit
from lowerlab.views.analyzer.verdict import lower_for_analysis
from lowerlab_compiler.abstract_interpreter.analysis import analyze
from lowerlab_compiler.pipeline import enforce_compile_limits

_S_LOOPS = """\
read (n);
if (n > 50) n = 50;
i = 0;
while (i < n) {
  read (t);
  a[i] = t;
  i++;
}
i = 1;
while (i < n) {
  j = i;
  while (j > 0) {
    if (a[j - 1] > a[j]) {
      t = a[j]; a[j] = a[j - 1]; a[j - 1] = t;
    }
    j = j - 1;
  }
  i++;
}
if (n > 0) print (a[n - 1] / n + #);
"""
_SPY_LOOPS = """\
def search#(xs, key):
    lo, hi = 0, len(xs)
    while lo < hi:
        mid = (lo + hi) // 2
        if xs[mid] == key:
            return mid
        if xs[mid] < key:
            lo = mid + 1
        else:
            hi = mid
    return None
def tally#(words):
    counts = {}
    for word in words:
        counts[word] = counts.get(word, 0) + 1
    return counts
data# = sorted([int(word) for word in input().split()])
at# = search#(data#, #)
if at# is not None:
    print(data#[at#], len(tally#(input().split())))
"""
_SPY_OBJECTS = """\
class Stack#:
    def __init__(self):
        self.items = []
    def push(self, item):
        self.items.append(item)
    def pop(self):
        return self.items.pop() if self.items else None
def depth#(n):
    return 0 if n <= 1 else 1 + depth#(n // 2)
stack# = Stack#()
for word in input().split():
    if word == "pop":
        print(stack#.pop())
    else:
        stack#.push(depth#(len(word)))
"""
_CLIKE_LOOPS = """\
def fill#(int[32]& a) -> int {
  var int n = 0;
  var int c = getchar();
  while (c >= 0 && n < 32) {
    a[n] = c;
    n = n + 1;
    c = getchar();
  }
  return n;
}
def step#() -> int {
  var int[32] a = {0};
  var int n = fill#(a);
  var int best = 0;
  var int i = 1;
  while (i < n) {
    if (a[i] > a[best]) best = i;
    i = i + 1;
  }
  return a[best] / (n + 1);
}
"""


def _repeat_template(template: str, line_count: int = 1_000) -> str:
    return "".join(
        template.replace("#", str(n)) for n in range(-(-line_count // template.count("\n")))
    )


def _generate_programs() -> Iterator[tuple[str, str, str]]:
    branches = _repeat_template("if (x >= #)\n  x = x + 2;\n")
    yield "s", "branches", f"{{ int x; read (x);\n{branches}print (x); }}"
    yield (
        "s",
        "nested loops",
        f"{{ int[50] a; int n; int i; int j; int t;\n{_repeat_template(_S_LOOPS)}}}",
    )
    functions = _repeat_template(_CLIKE_LOOPS, 960)
    calls = "".join(f"  step{n}();\n" for n in range(functions.count("def step")))
    main = f"def main() -> int {{\n{calls}  return 0;\n}}"
    yield "clike", "arrays and calls", f"extern def getchar() -> int;\n{functions}{main}"
    yield "spy", "branches", "x = int(input())\n" + _repeat_template("if x >= #:\n    x = x + 2\n")
    yield "spy", "lists and dicts", _repeat_template(_SPY_LOOPS)
    cubed = "n = int(input())\nprint(1 // (n * n * n - 2))\n"
    yield "spy", "those, and a false alarm", _repeat_template(_SPY_LOOPS) + cubed
    yield "spy", "classes and recursion", _repeat_template(_SPY_OBJECTS)


def _measure_program(language: str, description: str, source: str) -> tuple[object, ...]:
    warning_counts: list[int] = []

    def run_analysis() -> None:  # includes parsing, as the compile time does
        unit = create_unit(source, language)
        program, options = lower_for_analysis(unit)
        with enforce_compile_limits(unit.source, options):
            warning_counts.append(len(analyze(program, options).alarms))

    compile_time = measure_min_time(lambda: lowerlab.compile(source, language, opt=2), repeats=2)
    seconds = measure_min_time(run_analysis, repeats=2)
    return language, description, warning_counts[0], compile_time, seconds, seconds / compile_time


def run_benchmark() -> None:
    """Print the analysis time and the compile time of each program."""
    heading = ["language", "program", "warnings", "`-O2`, seconds", "analysis, seconds", "ratio"]
    print_table(
        "Analysing 1,000 lines",
        heading,
        (_measure_program(*program) for program in _generate_programs()),
    )
