"""The built-ins on numbers, strings and lists, checked on random operands against CPython.

Compilation dominates the cost, so each family is one program, which reads its operands. The cases
that succeed on CPython share one run. Each case that faults has a separate run, up to `max_faults`.
"""

import random

import lowerlab
from corpus import observe_behaviour
from cpython import observe_cpython

_READER = """\
def read():
    kind = input()
    if kind == "NoneType": return None
    n = int(input())
    if kind == "int": return n
    if kind == "bool": return n == 1
    items = [read() for _ in range(n)]
    if kind == "str": return "".join([chr(code) for code in items])
    if kind == "range": return range(items[0], items[1], items[2])
    return tuple(items) if kind == "tuple" else items
for _ in range(int(input())):
    use = int(input())
    a, b, c, d, e = read()
"""


def _encode_value(value):
    match value:
        case None:
            return "NoneType\n"
        case int():
            return f"{type(value).__name__}\n{value:d}\n"
        case range():
            items = [value.start, value.stop, value.step]
        case _:
            items = list(map(ord, value) if isinstance(value, str) else value)
    return f"{type(value).__name__}\n{len(items)}\n" + "".join(map(_encode_value, items))


class OperandGenerator(random.Random):
    """A generator whose method `generate_KIND` returns an operand of a kind named in `FAMILIES`."""

    def generate_small_int(self):
        return self.choice([True, False]) if self.random() < 0.05 else self.randint(-8, 8)

    def generate_number(self):
        bits = self.choice([0, 3, 8, 14, 15, 30, 31, 32, 61, 62, 63, 64, 93, 124, 200, 500])
        magnitude = self.choice([2**bits + self.randint(-1, 1), self.getrandbits(bits)])
        return self.choice([magnitude, magnitude, -magnitude, self.generate_small_int()])

    def generate_shift(self):
        return self.choice([self.randint(-1, 130), self.choice([0, 15, 30, 31, 32, 62, 63, 64])])

    def generate_index(self):
        return self.generate_small_int() if self.random() < 0.9 else self.generate_number()

    def generate_bound(self):
        return None if self.random() < 0.25 else self.generate_index()

    def generate_text(self):
        letters = self.choice(["ab", "ab ", "a, \t\n\x1c\xa0", "aZ@[`{09", "AΣσ'.ßİŉǅ²٣é😀\u0345"])
        return "".join(self.choices(letters, k=self.randint(0, 12)))

    def generate_substring(self):
        return self.generate_text()[: self.randint(0, 3)]

    def generate_periodic(self):
        return "".join(self.choices(["ab" * 17, "ab", "a"], k=self.choice([1, 2, 2, 12])))

    def generate_substrings(self):
        return tuple(self.generate_substring() for _ in range(self.randint(0, 3)))

    def generate_numeral(self):
        prefix = self.choice(["", "", "0x", "0B", "0o", "0x_", "0"])
        digits = self.choices(self.choice(["01", "0127_", "09aF", "1zZ٣"]), k=self.randint(0, 30))
        return self.choice(["", "-", " +"]) + prefix + "".join(digits)

    def generate_base(self):
        return self.choice([2, 8, 10, 16, 36, self.randint(1, 37)])

    def generate_spec(self):
        choices = [
            ["<", ">", "^", "=", "*<", "0=", "0>", "☃^", "<<"], "+- ", "#", "0",
            ["1", "5", "8", "9", "12", "31"], ",_", [".0", ".2", ".7", "."],
        ]  # fmt: skip
        options = [self.choice(alternatives) for alternatives in choices if self.random() < 0.3]
        return "".join(options) + self.choice([*"dsxXbocnfeEgGq", "", "", "", "d"])

    def generate_list(self):
        return [self.generate_small_int() for _ in range(self.randint(0, 9))]

    def generate_numbers(self):
        return [self.generate_number() for _ in range(self.randint(0, 9))]

    def generate_long_list(self):
        items = [self.randint(-50, 50) for _ in range(self.choice([2, 9, 63, 64, 65, 130, 300]))]
        split_index = self.randint(0, len(items))
        return sorted(items[:split_index], reverse=self.random() < 0.5) + items[split_index:]

    def generate_strings(self):
        starts = ["", "", "\0", "\x7f", "\x80", "abababa", "abababab"]
        return [
            self.choice(starts) + self.generate_substring()
            for _ in range(self.choice([5, 64, 100]))
        ]

    def generate_lists(self):
        return [self.generate_list() for _ in range(self.randint(0, 5))]

    def generate_range(self):
        return range(
            self.generate_small_int(), self.generate_small_int(), self.choice([1, 1, 2, 3, -1, -2])
        )

    def generate_long_range(self):
        return range(self.generate_number(), self.generate_number(), self.generate_number() or 1)

    def generate_sequence(self):
        lists = self.generate_list(), tuple(self.generate_list())
        return self.choice([*lists, self.generate_text(), self.generate_range()])


# Each operation, with the kinds of its operands a, b, c and so on. `a` is printed afterwards.
FAMILIES = {
    "numbers": {
        "a & b, a | b, a ^ b, ~a": "number number",
        "a << b, a >> b": "number shift",
        "a >> b, 0 << b": "number number",
        "abs(a), bin(a), divmod(a, b)": "number number",
        "pow(a, b, c)": "number index number",
        "pow(a, abs(b)), pow(a, abs(b), None)": "number small_int",
        "ord(chr(a))": "number",
        "ord(a)": "substring",
        "int(a, b)": "numeral base",
        "int(a)": "numeral",
    },
    "strings": {
        "a.find(b), a.count(b), b in a, a.startswith(b), a.endswith(b)": "text substring",
        "a.find(b, c, d), a.count(b, c, d), a.find(b, c)": "text substring bound bound",
        "a.find(b, c), (a + b + a + b).find(b), (a + b * 2).count(b)": "periodic periodic bound",
        "a.index(b, c, d)": "text substring bound bound",
        "a.startswith(b, c, d), a.endswith(b, c, d)": "text substrings bound bound",
        "a.replace(b, c), a.replace(b, c, d)": "text substring substring index",
        "a.split(), a.split(None, b), a.strip(), a.strip(c), a.strip(None)": "text index substring",
        "a.split(b), a.split(b, c)": "text substring index",
        "a.join(b), a.join(c)": "substring substrings text",
        "a.upper(), a.lower(), b.isalpha(), b.isdigit(), b.upper(), f'{a!a}'": "text substring",
    },
    "formats": {
        "f'{a:{b}}'": "number spec",
        "f'<{a:{b}}>'": "small_int spec",
        "f'{a:{b}}{a!r}'": "text spec",
    },
    "slices": {
        "a[b:c:d], a[b:c]": "sequence bound bound bound",
        "a[b:c:d]": "long_range bound bound bound",
        "a[b:c:d] = e": "list bound bound bound sequence",
        "a[b:c] = d": "list bound bound sequence",
        "a[b:c:d] = a": "list bound bound bound",
        "del a[b:c:d]": "list bound bound bound",
        "del a[b]": "list index",
    },
    "lists": {
        "a.pop(b), a.pop()": "list index",
        "a.insert(b, 'x'), a.extend(c), a.extend(a), a.reverse()": "list index sequence",
        "a.remove(b)": "list small_int",
        "a.count(b), a.index(b)": "sequence small_int",
        "a.index(b, c, d)": "list small_int index index",
        "list(a), tuple(a), any(a), all(a), sorted(a), min(a), max(a)": "sequence",
        "sum(a), sum(a, b), min(b, c), max(b, c)": "numbers number number",
        "sum(a, b)": "range number",
        "sum(a, b), sorted(a), max(a)": "lists sequence",
        "sorted(a, key=abs), sorted(a, key=abs, reverse=True), a.sort()": "long_list",
        "sorted(a, key=lambda x: x[::-1], reverse=True), a.sort()": "strings",
        "[sorted(x) for x in sorted([{x % 3, x % 4} for x in a[:60]])]": "long_list",
    },
}


def check_family(family, rounds, max_faults, seed=0, **options):
    """Check each operation of `family` against CPython on `rounds` sets of random operands."""
    uses, source = FAMILIES[family], _READER
    for number, use in enumerate(uses):
        statement = use if use.startswith("del ") or " = " in use else f"print([{use}])"
        source += f"    if use == {number}: {statement}\n"
    source += "    print([a])\n"
    program, generator, passing = lowerlab.compile(source, **options), OperandGenerator(seed), []
    for number, (use, kinds) in [*enumerate(uses.items())] * rounds:
        operands = [getattr(generator, f"generate_{kind}")() for kind in kinds.split()]
        case_input = f"{number}\n" + _encode_value(operands + [None] * (5 - len(operands)))
        expected = observe_cpython(source, f"1\n{case_input}")
        if not expected.error_line:
            passing.append((case_input, expected.stdout, use, operands))
        elif (max_faults := max_faults - 1) >= 0:
            actual = observe_behaviour(program, "spy", f"1\n{case_input}")
            assert actual == expected, (use, operands)
    stdin = f"{len(passing)}\n" + "".join(case_input for case_input, *_ in passing)
    printed = observe_behaviour(program, "spy", stdin).stdout
    for _, stdout, use, operands in passing:
        assert printed[: len(stdout)] == stdout, (use, operands)
        printed = printed[len(stdout) :]
