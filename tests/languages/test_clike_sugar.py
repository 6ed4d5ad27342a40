"""C-like's `for`, `do`, assignment operators and `print`, and misspelt keywords."""

import pytest

import lowerlab

PRELUDE = """\
def pick(int& a, int& b, int& calls) -> int& { calls++; return a > b ? a : b; }
def noisy(int n) -> int { print(n); return n; }
"""
# Each body of `main`, with what it prints.
PROGRAMS = {
    "for (var int i = 0; i < 5; i++) { if (i == 1) continue; if (i == 4) break; print(i); }":
        "0 2 3",
    "var int i = 0; var int j = 0; for (i = 1, j = 4; i < j; ++i, j--) print(i * j);": "4 6",
    "var int i = 7; for (var int i = 0; i < 1; i++) {} print(i);": "7",
    "var int n = 2; for (;;) { if (n-- == 0) break; print(n); }": "1 0",
    "var int n = 3; while (n --> 1) print(n);": "2 1",
    "var int n = 0; do { n += 2; if (n == 4) continue; print(n); } while (n < 4);": "2",
    "var int n = 0; do n++; while (false); print(n);": "1",
    "var int n = 5; var int m = --n; print(m); print(n++ + ++n); print(n);": "4 10 6",
    "var int x = 7; x *= 3; x -= 1; x /= 3; x %= 4; x <<= 4; x >>= 1; x |= 3; x &= 26; x ^= 1;"
    " print(x);": "19",
    "var bool b = false; b |= true; print(b); b &= false; print(b);": "1 0",
    "var int[3] a = {1, 2, 3}; var int i = 0; a[i++] += 10; a[++i]--; print(a[0] * 10 + a[2]);"
    " print(i);": "112 2",
    "var int[2][2] m = {}; m[noisy(1)][noisy(0)] += noisy(5); print(m[1][0]++);": "1 0 5 5",
    "var int x = 1; var int y = 2; var int c = 0; pick(x, y, c) += 5; pick(x, y, c)++;"
    " print(y); print(c);": "8 2",
    "var int x = 1; x += (x = 5); print(x); (x += 1) *= 2; print(x); ++++x; print(x);": "6 14 16",
    "var int[3] a = {4, 5, 6}; var int* p = &a[0]; print(*p++); *p++ += 1; (*p)--; p -= 1;"
    " print(*p); print(p[1]);": "4 6 5",
    "for (var int i = 0; i < 3; i++) { var int v = i; var int* p = &v; var int* q = &i;"
    " var () -> int f = []() -> int { return *p + *q; }; if (i == 1) continue; print(f()); }":
        "0 4",
    "print(noisy(3) + noisy(3));": "3 3 6",
}  # fmt: skip
TARGETS = ["spvm", "ssm", "llvm", "riscv", "interp"]


def wrap_in_main(body):
    return f"{PRELUDE}def main() -> int {{\n{body}\nreturn 0; }}"


def get_first_diagnostic(source, language="clike", **options):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.run(source, language, **options)
    return caught.value.diagnostics[0]


@pytest.mark.parametrize("opt", [0, 2])
@pytest.mark.parametrize("target", TARGETS)
def test_output_is_the_same_on_every_target(target, opt):
    source = wrap_in_main("\n".join(f"{{ {body} }}" for body in PROGRAMS))
    output = lowerlab.run(source, "clike", to=target, opt=opt).stdout
    assert output.split() == " ".join(PROGRAMS.values()).split()


@pytest.mark.parametrize("body, message", [
    ("1++;", "only a value"),
    ("var int x = 0; x++ = 1;", "only a value"),
    ("var bool b = true; b++;", "left operand of `+` must be an `int`"),
    ("var int x = 0; x += true;", "right operand of `+` must be an `int`"),
    ("var int x = 0; []() -> int { return x++; };", "a copy that the lambda captured"),
    ("for (; 1; ) {}", "the condition of `for`"),
    ("for (var int i = 0; false; ) {} i = 1;", "`i` is not declared"),
    ("do { var bool b = false; } while (b);", "`b` is not declared"),
    ("print(1, 2);", "takes 1 argument"),
    ("print(noisy);", "takes an `int` or a `bool`"),
    ("print({1});", "takes an `int` or a `bool`"),
    ("var int x = 2147483647; x++;", "32 bits"),
    ("var int[1] a = {}; var int i = 1; a[i] += 1;", "out of range"),
])  # fmt: skip
def test_an_error_is_reported_at_its_line(body, message):
    diagnostic = get_first_diagnostic(wrap_in_main(body))
    assert message in diagnostic.message
    assert diagnostic.span.line == 4


@pytest.mark.parametrize("body, can_end", [
    ("for (;;) {}", False),
    ("for (;;) break;", True),
    ("do { return 1; } while (false);", False),
    ("do { continue; } while (false);", True),
    ("do { continue; } while (true);", False),
])  # fmt: skip
def test_a_loop_that_can_end_needs_a_return_after_it(body, can_end):
    source = f"def main() -> int {{ {body} }}"
    if can_end:
        assert "can reach its end" in get_first_diagnostic(source).message
    else:
        assert not lowerlab.compile(source, "clike").warnings


def test_a_program_may_use_the_new_words_as_names():
    source = """
        def for(int do) -> int { return do + 1; }
        def print(int n) -> int { return n; }
        def main() -> int { var int do = 1; for(do); do = for(for(do)); print(9); return do; }
    """
    result = lowerlab.run(source, "clike")
    assert (result.value, result.stdout) == (3, "")


@pytest.mark.parametrize(
    "body", ["for (;;) {x;}", "do x; while (false);", "x += 1;", "x++;", "++x;", "print(x);"]
)
def test_the_base_language_has_no_sugar(body):
    source = f"def main() -> int {{ var int x = 1; {body} return x; }}"
    assert "is an extension" in get_first_diagnostic(source, textbook=True).message


def test_the_base_language_negates_twice_and_reads_decimal():
    source = "def main() -> int { var int n = 010; return --n--1; }"
    assert lowerlab.run(source, "clike", textbook=True).value == 11


@pytest.mark.parametrize("language, source, word, keyword", [
    ("clike", "def main() -> int { var int s = 1; retrun s; }", "retrun", "return"),
    ("clike", "def main() -> int { whiel (true) { } }", "whiel", "while"),
    ("clike", "def main() -> int { if (true) {} esle { } return 1; }", "esle", "else"),
    ("clike", "def main() -> int { Return 1; }", "Return", "return"),
    ("s", "{ int x; whlie (x < 1) { x++; } }", "whlie", "while"),
])  # fmt: skip
def test_a_misspelt_keyword_gets_the_caret(language, source, word, keyword):
    diagnostic = get_first_diagnostic(source, language)
    assert (diagnostic.span.text, diagnostic.hint) == (word, f"did you mean `{keyword}`?")
