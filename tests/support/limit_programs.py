"""Programs at the limits, which must be accepted, and beyond them, which must be rejected.

`ACCEPTED` and `REJECTED` are keyed by language, and then by the name of the case.
"""


def repeat_lines(template, count):
    """Return `count` lines of `template`, with `{i}` replaced by each line's index."""
    return "".join(template.format(i=i) + "\n" for i in range(count))


def nest_brackets(opening, middle, closing, depth):
    """Return `middle` inside `depth` pairs of `opening` and `closing`."""
    return opening * depth + middle + closing * depth


def nest_blocks(header, depth, body):
    """Return `body` inside `depth` indented blocks, each of which starts with `header`."""
    return "".join(" " * i + header.format(i=i) + "\n" for i in range(depth)) + " " * depth + body


def wrap_in_main(body):
    """Return a C-like `main` function with the statements `body`."""
    return f"def main() -> int {{\n{body}\n}}\n"


def build_long_program(language, size):
    """Return a program of about `size` lines that computes `size`, and its expected output."""
    half = size // 2
    source, stdout = {
        "spy": ("x = 0\n" + repeat_lines("if x >= {i}:\n    x = x + 2", half) + "print(x)", "{}\n"),
        "sc": ("x = 0;\n" + repeat_lines("x = + x 1;", size), "x = {}\n"),
        "s": (
            "{ int x;\n" + repeat_lines("if (x >= {i})\n  x = x + 2;", half) + "print (x); }",
            "{}\n",
        ),
        "clike": (
            wrap_in_main(
                "var int x = 0;\n" + repeat_lines("if (x >= {i})\n  x = x + 2;", half) + "return x;"
            ),
            "{}\n",
        ),
        "imp": ("let var x = 0 in\n" + repeat_lines("x := x + 1", size), "x = {}\n"),
        "ssm": ("ildc 0\n" + repeat_lines("ildc 1 iadd", size), "{}\n"),
        "riscv": (repeat_lines("addi a0, a0, 1", size) + "li a7, 93\necall", "{}\n"),
        "spvm": ("x = 0\n" + repeat_lines("x = x + 1", size) + "write x", "{}"),
        "t": ("x = 0\n" + repeat_lines("x = x + 1", size) + "write x", "{}\n"),
    }[language]
    return source, stdout.format(size)


SUM = " + ".join(["x"] * 500)

ACCEPTED = {
    "spy": {
        "20000_lines": build_long_program("spy", 20_000),
        "5000_functions": (
            repeat_lines("def f{i}(n):\n    m = n + 1\n    return m\nx = f{i}({i})", 5_000)
            + "print(x)",
            "5000\n",
        ),
        "10000_element_list": (f"a = {list(range(10_000))}\nprint(len(a), a[-1])", "10000 9999\n"),
        "500_term_sum": (f"x = 1\nprint({SUM})", "500\n"),
        "200_elifs": (
            "x = 199\nif x < 0: pass\n" + repeat_lines("elif x == {i}: print({i})", 200),
            "199\n",
        ),
        "25_nested_loops": (nest_blocks("for i{i} in range(1):", 25, "print(1)"), "1\n"),
        "90_nested_ifs": (nest_blocks("if {i} >= 0:", 90, "print(1)"), "1\n"),
        "90_nested_lists": (f"print(len({nest_brackets('[', '', ']', 90)}))", "1\n"),
        "90_nested_lambdas": (f"x = 1\nprint({nest_brackets('(lambda: ', 'x', ')()', 90)})", "1\n"),
        "10000_calls_deep": ("def f(n): return n and 1 + f(n - 1)\nprint(f(10000))", "10000\n"),
        "100000_digits": ("print(10 ** 100000 - 1)", "9" * 100_000 + "\n"),
        "10_million_items": ("a = [0] * 10 ** 7\na[-1] = 1\nprint(len(a), a[-1])", "10000000 1\n"),
    },
    "sc": {
        "20000_lines": build_long_program("sc", 20_000),
        "500_term_sum": ("x = 1; y = " + "+ x " * 499 + "x;", "x = 1\ny = 500\n"),
        "100000_digits": ("x = " + "9" * 100_000 + ";", "x = " + "9" * 100_000 + "\n"),
    },
    "s": {
        "20000_lines": build_long_program("s", 20_000),
        "500_term_sum": (f"{{ int x; x = 1; print ({SUM}); }}", "500\n"),
        "200_elifs": (
            "{ int x; x = 199;\n" + repeat_lines("if (x == {i}) print ({i}); else", 200) + "x++; }",
            "199\n",
        ),
        "25_nested_loops": (
            "{ int x;" + nest_brackets("while (x < 1) {", "x++;", "}", 25) + "print (x); }",
            "1\n",
        ),
        "90_nested_blocks": (
            nest_brackets("{", f"print ({nest_brackets('(-', '1', ')', 90)});", "}", 90),
            "1\n",
        ),
        "10_million_items": ("{ int[10000000] a; a[9999999] = 1; print (a[9999999]); }", "1\n"),
    },
    "clike": {
        "20000_lines": build_long_program("clike", 20_000),
        "500_term_sum": (wrap_in_main(f"var int x = 1; return {SUM};"), "500\n"),
        "200_elifs": (
            wrap_in_main(
                "var int x = 199;\n"
                + repeat_lines("if (x == {i}) return {i}; else", 200)
                + "return 0;"
            ),
            "199\n",
        ),
        "25_nested_loops": (
            wrap_in_main(
                "var int x = 0;" + nest_brackets("while (x < 1) {", "x = 1;", "}", 25) + "return x;"
            ),
            "1\n",
        ),
        "90_nested_blocks": (
            wrap_in_main(
                nest_brackets("{", f"return {nest_brackets('(-', '1', ')', 90)};", "}", 90)
            ),
            "1\n",
        ),
        "10000_calls_deep": (
            "def f(int n) -> int { return n == 0 ? 0 : 1 + f(n - 1); }\n"
            + wrap_in_main("return f(10000);"),
            "10000\n",
        ),
    },
    "calc": {
        "500_term_sum": (SUM.replace("x", "1"), "500\n"),
        "90_nested": (nest_brackets("(1 + ", "0", ")", 90), "90\n"),
    },
    "imp": {
        "20000_lines": build_long_program("imp", 20_000),
        "500_term_sum": (f"let var x = 1 in x := {SUM}", "x = 500\n"),
        "200_elifs": (
            "let var x = 199 in\n"
            + repeat_lines("if x == {i} then {{ print {i} }} else", 200)
            + "nop",
            "199\nx = 199\n",
        ),
        "25_nested_loops": ("let var x = 0 in " + "while x < 1 do " * 25 + "x := 1", "x = 1\n"),
        "90_nested_blocks": (
            "let var x = 0 in nop " + "let const y = 1 in " * 90 + "x := y",
            "x = 1\n",
        ),
        "10000_calls_deep": (
            "let var x = 0 in let rec f(n) = if n > 0 then { f(n - 1) x := x + 1 } in f(10000)",
            "x = 10000\n",
        ),
    },
    "pi": {"90_nested": (nest_brackets("Sum(Num(1), ", "Num(0)", ")", 90), "90\n")},
    "ssm": {"20000_lines": build_long_program("ssm", 20_000)},
    "riscv": {"20000_lines": build_long_program("riscv", 20_000)},
    "spvm": {
        "20000_lines": build_long_program("spvm", 20_000),
        "90_nested_defs": (nest_blocks("def f{i}()", 90, "SKIP\nwrite 1"), "1"),
    },
    "t": {"20000_lines": build_long_program("t", 20_000)},
}

# Each case of `REJECTED` is a program and a substring of its diagnostic.
TOO_LARGE, TOO_DEEP = "--limit source=", "nested more deeply than the limit"
RECURSION, DIGITS, SIZE = "--limit depth=", "--limit digits=", "--limit "
PADDING = (" " * 1023 + "\n") * 2048

REJECTED = {
    "spy": {
        "source": (PADDING + "x = 1", TOO_LARGE),
        "brackets": (nest_brackets("(", "1", ")", 50_000), TOO_DEEP),
        "sum": ("1" + " + 1" * 100_000, TOO_DEEP),
        "signs": ("-" * 100_000 + "1", TOO_DEEP),
        "blocks": (nest_blocks("if 1:", 200, "pass"), TOO_DEEP),
        "elifs": ("if 0: pass\n" + "elif 0: pass\n" * 20_000, TOO_DEEP),
        "recursion": ("def f(n): return 1 + f(n + 1)\nf(0)", RECURSION),
        "power": ("x = 2 ** 10 ** 10", DIGITS),
        "squaring": ("x = 3\nwhile True: x = x * x", DIGITS),
        "repetition": ("a = [0] * 10 ** 11", SIZE),
        "doubling_a_string": ("s = 'ab'\nwhile True: s = s + s", SIZE),
        "doubling_a_list": ("a = [1]\nwhile True: a += a", SIZE),
        "hoarding": ("a = []\nwhile True: a.append([0] * 1000000)", SIZE),
        "deep_lists": (
            "a = []\nb = []\nfor i in range(200000):\n    a = [a]\n    b = [b]\nprint(a == b)",
            "--limit ",
        ),
        "cyclic_lists": ("a = []\nb = []\na.append(a)\nb.append(b)\nprint(a < b)", "--limit "),
    },
    "sc": {
        "source": (PADDING + "x = 1;", TOO_LARGE),
        "nesting": ("x = " + "+ 1 " * 50_000 + "1;", TOO_DEEP),
        "squaring": ("x = 3;\n" + "x = * x x;\n" * 40, DIGITS),
    },
    "s": {
        "source": (PADDING + "{ }", TOO_LARGE),
        "nesting": (nest_brackets("{", "", "}", 50_000), TOO_DEEP),
        "squaring": ("{ int x; x = 3; while (1) x = x * x; }", DIGITS),
        "array": ("{ int[100000000000] a; print (a[0]); }", SIZE),
    },
    "clike": {
        "source": (PADDING + wrap_in_main("return 0;"), TOO_LARGE),
        "nesting": (wrap_in_main("return " + "-(" * 50_000 + "1" + ")" * 50_000 + ";"), TOO_DEEP),
        "recursion": (
            "def f(int n) -> int { return f(n) + 1; }\n" + wrap_in_main("return f(0);"),
            RECURSION,
        ),
    },
    "calc": {"nesting": ("1" + " + 1" * 50_000, TOO_DEEP)},
    "imp": {
        "source": (PADDING + "nop", TOO_LARGE),
        "nesting": ("while False do " * 50_000 + "nop", TOO_DEEP),
        "recursion": ("let rec f(n) = { f(n) nop } in f(0)", RECURSION),
        "squaring": ("let var x = 3 in while True do x := x * x", DIGITS),
    },
    "pi": {"nesting": (nest_brackets("Not(", "Boo(True)", ")", 50_000), TOO_DEEP)},
    "riscv": {
        "source": (PADDING + "nop", TOO_LARGE),
        "nesting": ("li a0, " + nest_brackets("(", "1", ")", 50_000), TOO_DEEP),
        "recursion": ("f: addi sp, sp, -16\nsw ra, 0(sp)\njal f", "deeper than the limit"),
        "heap": ("li a7, 9\non: li a0, 700000000\necall\nj on", SIZE),
    },
    "ssm": {
        "source": (PADDING + "ildc 1", TOO_LARGE),
        "squaring": ("ildc 3 again: dup imul jmp again", DIGITS),
        "stack": ("ildc 1 again: dup dup dup dup jmp again", SIZE),
        "store": ("ildc 0 again: dup dup store ildc 1 iadd jmp again", SIZE),
    },
    "spvm": {
        "recursion": ("def f()\n    x = call(f)\ny = call(f)", RECURSION),
        "range": ("x = range(0, 100000000000)", SIZE),
        "doubling_a_string": ('s = "ab"\n1 : s = s + s\ngoto 1', SIZE),
    },
    "t": {"array": ("a = alloc (100000000000)", SIZE)},
}

# Two programs that never terminate: the first prints `7` once, and the second prints it repeatedly.
NONTERMINATING = {
    "spy": ("print(7)\nwhile True: pass", "while True: print(7)"),
    "s": ("{ print (7); while (1) { } }", "{ while (1) print (7); }"),
    "imp": ("let var x = 0 in print 7 while True do nop", "while True do print 7"),
    "ssm": ("ildc -1 ildc 7 store on: jmp on", "on: ildc -1 ildc 7 store jmp on"),
    "riscv": (
        "li a0, 7; li a7, 1; ecall; li a0, 10; li a7, 11; ecall\non: j on",
        "on: li a0, 7; li a7, 1; ecall; li a0, 10; li a7, 11; ecall; j on",
    ),
    "spvm": ("writeln 7\n1 : goto 1", "1 : writeln 7\ngoto 1"),
    "t": ("x = 7\nwrite x\n2 : goto 2", "2 : x = 7\nwrite x\ngoto 2"),
}
