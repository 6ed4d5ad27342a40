"""Random notebooks in which later cells change what the functions of earlier cells must do.

A function is compiled for the features that the notebook uses at that time. Here each cell may
introduce a feature: the first dict, a lazy iterator, a `__str__`, an attribute called `pop`, a
boxed global or a rebound built-in. Earlier functions are then called on the current values.
"""

import random
import re

PROLOGUE = "n = 1\nv0, v1, v2 = [3, 1], 'ab', (1, 2)\n"
# Bodies of functions of `x` and `y`. Each terminates, and none depends on a set's iteration order.
_BODIES = [
    "print(x, [y], sep=':')",
    "return '%s %r' % (x, [y])",
    "return f'{x} {y!r:>4}'",
    "return str(x) + repr((y,))",
    "return [k for k in x]",
    "return [[j, k] for j in x for k in y]",
    "for k in x: print(k, n)",
    "a, b = x; return b, a",
    "a, *b = x; return b, a",
    "return [*x, 0], print(*y)",
    "return len(x), not x, x == y",
    "return 1 in x, y not in [x]",
    "return x[0], x[-1:]",
    "x[0] = n; return x",
    "del x[0]",
    "z = [0]; z += x; return z",
    "z = [0, 1]; z[1:] = x; z.extend(y); return z",
    "x -= y; return x",
    "x |= y; return x",
    "n2 = n; n2 -= 1; return n2, n",
    "return x.pop()",
    "return x.pop(0), y",
    "return x.append(n)",
    "f = x.pop; return f()",
    "return x.count(1), x.copy()",
    "return x.get(0, y)",
    "return isinstance(x, str) or x.title()",
    "return x.size + 1",
    "x.size += n; return x.size",
    "return x(y)",
    "return x(k=y)",
    "return list(x), tuple(y)",
    "return sum(x), max(y)",
    "return sum(k * n for k in x)",
    "return any(k == 1 for k in x), all(y)",
    "return min(x, key=abs, default=n)",
    "return sorted(x, key=str, reverse=True)",
    "return '-'.join(str(k) for k in x)",
    "return '-'.join(x)",
    "return [k for k in zip(x, y)]",
    "return [k for k in enumerate(x)]",
    "return list(map(len, [x, y]))",
    "return (print(k, n) for k in x)",
    "return isinstance(x, (list, dict)), isinstance(y, object)",
    "return isinstance(x, y)",
    "return [n, x(y), n]",
    "return (lambda: [len(x), n, str(y)])()",
    "assert not x, y",
    "raise ValueError(x)",
    "global n; n += 1; return n",
    "global n; del n",
]
# `V` is the variable that gets the new value.
_LATE_DEFINITIONS = [
    "V = {0: 5, 1: 6}",
    "V = {1}",
    "V = {1: 2}.values()",
    "V = reversed([1, 2])",
    "V = (print(k) or k for k in [1, 2])",
    "V = map(str, [1, 2])",
    "V = filter(None, [0, 1, n])",
    "V = [2, 1, 0]",
    "V = lambda k=0: [k, n]",
    "V = len",
    "V = [7].append",
    "class A:\n size = 2\n def __init__(self, k=0): self.k = k\nV = A()",
    "class A:\n def __init__(self, k=0): pass\n def __repr__(self): return 'A'\nV = A()",
    "class A:\n def __init__(self, k=0): pass\n def __str__(self): return 'a'\nV = A",
    "class B:\n def pop(self, k=9): return k\n def title(self): return 't'\nV = B()",
    "class B:\n def append(self, k): print(k)\n def get(self, j, k): return j\nV = B()",
    "class B: pass\nV = B()\nV.pop = V.count = V.copy = lambda k=4: k",
    "def V(k):\n global n\n n = n + 1\n return k",
    "def V(k):\n global len\n len = lambda x: 8",
    "del n",
    "n = 3",
    "del V",
    "del len",
    *(
        f"{name} = lambda *given, key=0, reverse=0, default=0: ['{name}']"
        for name in "len str sum any max list zip sorted isinstance map ValueError".split()  # noqa: SIM905
    ),
]


def generate_notebook(seed):
    """Return the `(options, source)` of each cell of the random notebook for `seed`."""
    rng, cells, functions = random.Random(seed), [PROLOGUE], []

    def choose_variable():
        return f"v{rng.randrange(3)}"

    for round_index in range(rng.randint(3, 6)):
        name = choose_variable()
        text = re.sub(r"\bV\b", name, rng.choice(_LATE_DEFINITIONS)) if round_index else ""
        for _ in range(rng.randint(0, 1) if round_index else 4):
            functions.append(f"f{len(functions)}")
            text += f"\ndef {functions[-1]}(x, y):\n    {rng.choice(_BODIES)}"
        cells.append(text + "\n")
        for function in rng.sample(functions, 3 if round_index else 0):
            argument = rng.choice([name, choose_variable()])
            cells.append(f"print({function}({argument}, {choose_variable()}))\n")
    return [(rng.choice(["", "-O1", "-O2"]), text) for text in cells]
