"""Random SPY programs and notebooks that exercise corner cases of the language.

`lowerlab.generators` writes well-typed programs that seldom fault early. The programs here are
short and have few names, so they often rebind a built-in, make a list cyclic or format a function.
A line break may occur inside any bracket, which tests the line number that a fault reports.
"""

import random
from functools import partial

NAMES = ["a", "b", "none"]
FUNCTIONS = ["f", "g"]
BUILT_INS = ["len", "range", "int", "isinstance", "list", "tuple", "print"]
FIELDS = ["%d", "%s", "%r", "%5s", "%-4d|", "%*d", "%.2s", "%.*s", "%x", "%%", "%03d", "%a", "%c"]
TEXTS = ["", "mod 1000000007 = ", " * ", "9999999999 ", "- 77777777777", ".88888888888"]
PROLOGUE = (
    "a = [1]\nb = (2, a)\nnone = 3\n"
    "def f(x): return [len(x), isinstance(x, list)]\ng = lambda x: int(x)\n"
)
EXTENDED_PROLOGUE = """\
class C:
    n = 0
    def __init__(self, x): self.a = [x]
    def append(self, x): self.n = x
    def f(self, x=1): return [self.n, x]
    def __repr__(self): return 'C'
class D(C): pass
o, d, lazy = D(4), {0: a}, (x for x in a)
"""


class CornerCaseGenerator(random.Random):
    """A generator whose methods return SPY source text, nested at most `depth` deep."""

    def generate_one_of(self, *generators):
        return self.choice(generators)()

    def generate_line_break(self):
        return "\n" if self.random() < 0.1 else ""

    def generate_items(self, count, depth):
        items = [self.generate_line_break() + self.generate_value(depth - 1) for _ in range(count)]
        return ", ".join(items) + self.generate_line_break()

    def generate_sequence(self, depth):
        return self.generate_one_of(
            lambda: self.choice(["a", "b", "'ab'", "a"]),
            lambda: f"[{self.generate_items(self.randint(1, 2), depth)}]",
            lambda: f"({self.generate_items(1, depth)},)",
            lambda: f"(b + ({self.generate_value(depth - 1)},))",
            lambda: f"({self.generate_line_break()}{self.generate_value(depth - 1)})",
        )

    def generate_function(self, depth):
        return self.generate_one_of(
            lambda: self.choice(FUNCTIONS),
            lambda: self.choice(["len", "int", "print"]),
            lambda: f"({self.choice(NAMES[:1] * 4 + NAMES)}{self.generate_line_break()}.append)",
            lambda: f"(lambda x: {self.generate_value(depth - 1, 'x')})",
        )

    def generate_format(self, depth):
        fields = self.choices(FIELDS, k=self.randint(1, 2))
        values = [
            self.generate_value(depth - 1) if field[-1] in "sra" and "." not in field else "65"
            for field in fields
            if field != "%%"
        ]
        text = "".join(self.choice(TEXTS) + field for field in fields)
        values = ["2"] * text.count("*d") + values
        operands = "".join(f"{value}, " for value in values)
        return f"('{text}' %{self.generate_line_break()} ({operands}))"

    def generate_value(self, depth=2, *local_names):
        if depth <= 0:
            return self.choice([*NAMES, *local_names * 3, "0", "2", "'a'", "None"])
        newline, pick = self.generate_line_break, self.choice
        atom = partial(self.generate_value, 0, *local_names)
        sequence = partial(self.generate_sequence, depth)
        function = partial(self.generate_function, depth)
        return self.generate_one_of(
            atom,
            sequence,
            lambda: self.generate_format(depth),
            lambda: f"len({newline()}{pick([*local_names, sequence()])})",
            lambda: f"len(range({pick(['3', '2 ** 63 - 1', '10 ** 30', '-10 ** 30'])}))",
            lambda: f"isinstance({atom()}, {pick(['list', '(int, tuple)'])})",
            lambda: f"{function()}({newline()}{sequence()})",
            lambda: f"({function()} =={newline()} {function()})",
            lambda: f"[{newline()}none for none in {newline()}{sequence()}]",
            lambda: f"[len for len in {sequence()} if {newline()}len]",
        )

    def generate_statement(self):
        name, function = self.choice(NAMES), self.choice(FUNCTIONS)
        newline, value = self.generate_line_break, self.generate_value
        return self.generate_one_of(
            lambda: f"print({self.generate_items(self.randint(1, 2), 3)})",
            lambda: f"print({function}({self.generate_sequence(1)}))",
            lambda: f"print({function}({self.generate_sequence(1)}))",
            lambda: f"{name} = {self.generate_sequence(2)}",
            lambda: f"(a{newline()}.append({self.generate_items(1, 2)}))",
            lambda: f"b = (a,); none = (a,); a.append(b); print({name})",
            lambda: f"{function} = {self.generate_function(2)}",
            lambda: f"def {function}(x):\n    return {value(2, 'x')}",
            lambda: f"def {function}(x):\n    ({name}): int\n    return len(x), {name}",
            lambda: f"def h(y):\n    return lambda x: [y, {value(1, 'x')}]\n{function} = h(1)",
            lambda: f"for none in ({newline()}{value(1)}): print(none); break",
            lambda: "for none in range(10 ** 30): break",
            self.generate_rebinding,
        )

    def generate_rebinding(self):
        match name := self.choice(BUILT_INS[:-1] * 2 + BUILT_INS):
            case "isinstance":
                value = "lambda x, kind: 7"
            case "list" | "tuple":
                value = self.choice(["[1]", "int", "()"])
            case _:
                value = self.choice(["lambda x: 5", "lambda x: [x]", "len", "f"])
        return self.choice(["", "", "if none == 3: "]) + f"{name} = {value}"

    def generate_cell(self, max_statements):
        statement_count = self.randint(1, max_statements)
        return "".join(self.generate_statement() + "\n" for _ in range(statement_count))


class ExtendedCornerCaseGenerator(CornerCaseGenerator):
    """A generator that also binds the same few names to dicts, iterators, classes and instances."""

    def generate_sequence(self, depth):
        if self.random() < 0.4:
            return super().generate_sequence(depth)
        newline, value, pick = self.generate_line_break, self.generate_value, self.choice
        inner = pick(["a", "b", "d", "'ab'"]) if depth < 2 else self.generate_sequence(depth - 1)
        iterator = partial(self.generate_iterator, depth, inner)
        return self.generate_one_of(
            lambda: pick(["d", "o.a", "d.items()", "list(d.values())"]),
            lambda: f"{{{value(0)}:{newline()} {value(depth - 1)}}}",
            lambda: f"{inner}[{newline()}{pick(['1:', '::-1', ':none'])}]",
            lambda: f"[x for x in {newline()}{iterator()}]",
            lambda: f"{pick(['list', 'tuple'])}({newline()}{iterator()})",
            lambda: "[x for x in lazy]",
        )

    def generate_iterator(self, depth, items):
        """Return an iterator over `items`, or over a copy if `items` may be a list, since a loop
        that appends to its own list never terminates."""
        items = items if items in ("d", "d.items()", "'ab'") else f"[*{items}]"
        function = partial(self.generate_function, depth - 1)
        return self.generate_one_of(
            lambda: f"({self.generate_value(depth - 1, 'x')} for x in {items})",
            lambda: f"{self.choice(['map', 'filter'])}({function()}, {items})",
            lambda: f"{self.choice(['enumerate', 'reversed', 'zip'])}({items})",
        )

    def generate_function(self, depth):
        if self.random() < 0.5:
            return super().generate_function(depth)
        return self.generate_one_of(
            lambda: self.choice(["bool", "list", "C", "D", "d.get", "o.append", "o.f"]),
            lambda: f"(lambda x, y={self.generate_value(0)}: [x, y])",
        )

    def generate_value(self, depth=2, *local_names):
        if depth <= 0:
            return self.choice(["o", "d", *[super().generate_value(0, *local_names)] * 6])
        if self.random() < 0.5:
            return super().generate_value(depth, *local_names)
        newline, pick = self.generate_line_break, self.choice
        atom, sequence = partial(self.generate_value, 0, *local_names), self.generate_sequence
        global_atom = partial(self.generate_value, 0)
        return self.generate_one_of(
            lambda: f"({atom()} in{newline()} {sequence(depth)})",
            lambda: f"({atom()} is {pick(['None', 'o', 'd'])})",
            lambda: f"{self.generate_function(depth)}({newline()}x={sequence(depth - 1)})",
            lambda: f"({pick(['o', 'o', 'C', *local_names])}{newline()}.{pick('aan')})",
            lambda: f"({pick(['a', 'o', *local_names])}{newline()}.append({global_atom()}))",
            lambda: f"f'{{{pick(['o', 'none', *local_names])}{pick(['', '!r', ':3'])}}}'",
            lambda: f"isinstance({atom()}, {pick(['C', 'D', 'dict'])})",
            lambda: f"any({self.generate_iterator(depth, sequence(depth - 1))})",
        )

    def generate_statement(self):
        if self.random() < 0.4:
            return super().generate_statement()
        name, function = self.choice(NAMES), self.choice(FUNCTIONS)
        member = self.choice(["append(self, x)", "f(self, x=0)", "__init__(self, x)"])
        value, pick = self.generate_value, self.choice
        return self.generate_one_of(
            lambda: f"d[{value(0)}] = {value(1)}",
            lambda: f"{pick(['o', 'C', 'D'])}.{pick('an')} = {self.generate_sequence(1)}",
            lambda: f"{pick(['o', 'C'])}.f = {pick(FUNCTIONS)}",
            lambda: f"{pick(['o', name])} = {pick('CD')}({value(1)})",
            lambda: f"lazy = {self.generate_iterator(2, self.generate_sequence(1))}",
            lambda: f"del {pick([name, 'o.a', 'a[:1]', 'd[0]', 'len', 'list'])}",
            lambda: f"def {function}(x):\n    global {name}\n    {name} = x\n    return [x]",
            lambda: f"def {function}(x):\n    global len\n    len = lambda x: 9\n    return x",
            lambda: f"class D(C):\n    def {member}:\n        print({value(1, 'x')})",
            lambda: f"class D(D):\n    def __str__(self):\n        return 'D%s' % {value(0)}",
            lambda: f"for x in d:\n    print({value(1, 'x')})\nelse:\n    print(o, d)",
            lambda: f"{pick(['any', 'map', 'zip', 'bool'])} = lambda x, y=(): [1]",
        )


def _create_generator(seed, is_extended):
    return (ExtendedCornerCaseGenerator if is_extended else CornerCaseGenerator)(seed)


def generate_program(seed, is_extended=False):
    """Return the source of the random program for `seed`."""
    return get_prologue(is_extended) + _create_generator(seed, is_extended).generate_cell(6)


def get_prologue(is_extended):
    """Return the definitions of the names that the generated code uses."""
    return PROLOGUE + EXTENDED_PROLOGUE * is_extended


def generate_notebook(seed, is_extended=False):
    """Return the `(options, source)` of each cell for `seed`. Some cells fault part-way through."""
    generator = _create_generator(seed, is_extended)
    options = ["", "", "-O1", "-O2", "-O2", "--fresh", "--to interp", "--no-run"]
    cells = [("", PROLOGUE)] + [("", EXTENDED_PROLOGUE)] * is_extended
    for _ in range(generator.randint(3, 8)):
        failure = generator.choice(["", "", "", "1 // 0\n" + generator.generate_cell(2)])
        cells.append((generator.choice(options), generator.generate_cell(2) + failure))
    return cells
