"""Random SPY programs that mutate aliased lists, dicts and objects in loops and recursive calls."""

import random
import textwrap

_PROLOGUE = """\
class Box:
    def __init__(self, v):
        self.v, self.next = v, None
xs, ys, d, e, o, p = [1, 2], [3], {1: 2}, {}, Box(1), Box(2)
i, j, n = 0, 1, int(input())
"""
_PRODUCTIONS = {
    "L": ["xs", "ys"], "D": ["d", "e"], "O": ["o", "p"], "V": ["i", "j"],
    "N": ["i", "j", "n", "0", "1", "-1", "i + 1", "j - i", "len(L)", "len(D)", "O.v", "n % 3",
          "i * j", "j // 2", "min(i, n)", "L[N]", "D.get(N, 5)", "sum(L)"],
    "C": ["N < N", "N == N", "N >= N", "L", "D", "V in D", "V not in L", "o is p", "O.next",
          "C and C"],
    "S": ["V = N", "V += 1", "V -= 2", "L.append(N)", "if L: V = L.pop()", "L = L", "L = [N]",
          "L = L[N:]", "L = L + [N]", "L = [0] * (n + 1)", "if L: L[-1] = N", "L[N] = N",
          "L.insert(0, N)", "L = sorted(D)", "L = [k + 1 for k in L if k > N]", "D[V] = N", "D = D",
          "D = {V: N}", "D.pop(V, 0)", "V = D[V]", "if L: V = D[L[0]]", "O = Box(N)", "O = O",
          "O.v = N", "O.next = O", "O = O.next or O", "O.v += 1", "V = N // (N)"],
}  # fmt: skip
_BLOCK_HEADERS = ["if C:", "for V in L[:]:", "for _ in range(n):", "for V in D:"]


def _indent_block(text):
    return textwrap.indent(text, "    ")


def generate_program(seed):
    """Return the source of the random program for `seed`."""
    rng = random.Random(seed)

    def expand_template(text):
        return "".join(
            expand_template(rng.choice(_PRODUCTIONS[c])) if c in _PRODUCTIONS else c for c in text
        )

    def generate_block(depth, call):
        lines = []
        for _ in range(rng.randint(1, 3)):
            if depth and rng.random() < 0.4:
                header = expand_template(rng.choice(_BLOCK_HEADERS))
                lines.append(header + "\n" + _indent_block(generate_block(depth - 1, call)))
            else:
                lines.append(expand_template(call if call and rng.random() < 0.3 else "S") + "\n")
        return "".join(lines)

    body = expand_template("global ys, e, p, j\nif n <= 0: return N, L, O\n")
    body += generate_block(1, "V, L, O = f(n - 1, N, L, D, O)")
    body += generate_block(1, "f(n - 2, N, L, D, O)")
    body += expand_template("return N, L, O\n")
    function = "def f(n, i, xs, d, o):\n" + _indent_block(body)
    main = generate_block(2, "V, L, O = f(n, N, L, D, O)") + generate_block(1, "f(n, N, L, D, O)")
    return f"{_PROLOGUE}{function}{main}print(i, j, xs, ys, d, e, o.v, p.v)\n"
