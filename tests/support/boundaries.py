"""Short SPY programs that pass input to the built-ins, and inputs at those built-ins' boundaries.

A program has one operation, so an alarm for one operation cannot hide a missing alarm for another.
"""

import random

INTEGERS = [
    0xD7FF, 0xD800, 0xDFFF, 0xE000, 0x10FFFF, 0x110000, 2**31, -(2**31) - 1,
    2**63 - 1, 2**63, -(2**63), -(2**63) - 1, 2**64, 10**40, -(10**40),
]  # fmt: skip
NUMERALS = ["0", "00", "1", "10", "101", "-1", "-5", "+7", "1_0", "٣", "１２"]
# Digits that `int` rejects, case mappings that change the length, and non-ASCII whitespace.
UNUSUAL_LINES = ["²", "1²", "½", "ß", "İ", "ŉ", "ΐ", "ǅ", "Σ", "😀", "\xa0", "\x1c1", "\0", "1,,2"]

# In these templates `s` is a string and `n` is an integer.
TRANSFORMATIONS = [
    "s", "s.strip()", "s.strip('0')", "s.strip('1-')", "s.strip(',')", "s.strip(input())",
    "(s.split() or ['1'])[0]", "s.split(',')[0]", "s.split('0')[-1]", "s.split('-')[0]",
    "s.split('_')[0]", "s.split(input() or ',')[0]", "s.replace('1', '')", "s.replace('0', 'x')",
    "s.replace(',', ' ')", "s.replace('', ' ')", "s.replace('1', input())",
    "s.replace('1', ' ', 1)", "s.upper()", "s.lower()",
    "s.upper().lower()", "s[1:]", "s[::-1]", "s[:1]", "(s + 'a')[0]",
    "s * 2", "s * (n % 3)", "s + s", "''.join(s)", "'-'.join(s)", "s.join(input())", "repr(s)",
    "str([s])", "f'{s!a}'", "f'{s:>3}'", "'%s' % s", "'%s%d' % (s, n)", "max(s, 'a')",
    "input().replace('1', s)", "''.join(sorted(s))", "''.join([c for c in s if c.isdigit()])",
]  # fmt: skip
STRING_SOURCES = [
    "input()", "input()", "input()", "str(n)", "chr(n % 0x110000)", "'%c' % (n % 0x110000)",
    "f'{n % 0x110000:c}'", "'1\\ud800'", "chr(n % 0x110000) + input()",
]  # fmt: skip
STRING_USES = [
    "int(s)", "print(s)", "print([s], f'{s}')", "ord(s)", "s[0]", "s.isdigit() and int(s)",
    "len(s) == 1 and ord(s.upper())", "len(s) == 1 and ord(s.lower())", "int(s, 16)",
]  # fmt: skip
INTEGER_USES = [
    "xs.insert(n, 0)", "xs.pop(n)", "xs.index(1, n)", "xs.index(1, 0, n)", "xs[n:]", "xs[::n]",
    "del xs[n:]", "del xs[::n]", "xs[n:] = [1]", "xs * n", "[] * n", "xs *= n", "s * n", "'' * n",
    "s.split(None, n)", "s.split(',', n)", "s.replace('1', '22', n)", "s.find('1', n)",
    "s.count('1', n, n)", "s.startswith('1', n)", "s.endswith('1', 0, n)", "s[n:n]",
    "len(range(n))", "len(range(0, n, 2))", "len(range(n, 0, -1)[1:])", "bool(range(n))",
    "n in range(n)", "range(n)[-1:]", "range(n).count(1)", "list(zip(reversed(range(n)), xs))",
    "list(zip(range(n), xs))", "list(enumerate(xs, n))", "sum(range(n))", "range(n) == range(3)",
    "max(range(abs(n) + 1))", "print(range(n))", "{range(n): 1}", "1 >> abs(n)", "0 << abs(n)",
    "1 ** abs(n)", "pow(2, abs(n), 7)", "print(chr(n))", "print('%c' % n)", "print(f'{n:c}')",
    "'%.*s' % (n, s)", "'%*d' % (n, 1)", "f'{1:{n}}'", "int('1', n)", "bin(n)",
    "sorted(xs, reverse=n)",
]  # fmt: skip
# In these templates `a` contains the items of a dict with an unhashable value, and `b` a set.
COMPARISONS = [
    "[a] == [b]", "[b] != [a]", "(1, [a]) == (1, [b])", "{0: a} == {0: b}", "[a] < [b]",
    "a in [b]", "b in [a]", "[a] in ([b],)", "b in {0: a}.values()", "(0, b) in {0: a}.items()",
    "b in reversed([a])", "[a].count(b)", "[b, a].index(a)", "[b, a].remove(a)",
    "sorted([[a], [b]])", "max([a], [b])", "[a] == [{1: 2}.keys()]",
]  # fmt: skip
_PROLOGUE = "n = int(input())\nxs = [1, 2]\n"


def build_string_program(source, transformations, use):
    """Return a program that assigns `source` and each transformation to `s`, then runs `use`."""
    assignments = "".join(f"s = {expression}\n" for expression in (source, *transformations))
    return f"{_PROLOGUE}{assignments}{use}\n"


def generate_string_program(seed):
    """Return the random string program for `seed`, with one to three transformations."""
    rng = random.Random(seed)
    transformations = rng.choices(TRANSFORMATIONS, k=rng.randint(1, 3))
    source, use = rng.choice(STRING_SOURCES), rng.choice(STRING_USES)
    return build_string_program(source, transformations, use)


def list_programs():
    """Return a program for each transformation, each use of an integer and each comparison."""
    operands = "a, b = {1: [n]}.items(), {1}"
    return [
        *(build_string_program("input()", [text], "int(s)") for text in TRANSFORMATIONS),
        *(build_string_program("chr(n)", [text], "print(s)") for text in TRANSFORMATIONS),
        *(build_string_program("input()", [], use) for use in INTEGER_USES),
        *(f"{_PROLOGUE}{operands}\n{comparison}\n" for comparison in COMPARISONS),
    ]
