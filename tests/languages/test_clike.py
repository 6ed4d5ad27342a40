"""C-like: each static rule, the typed tree, and the diagnostics."""

import pytest

import lowerlab
from lowerlab_compiler.frontends.clike import syntax as c

MAIN = "def main() -> int { return 0; }"


def wrap_in_main(body):
    """Return a program in which `body` is on line 2."""
    before = "def f(int n, int& r) -> int { return n; } def main() -> int {"
    return f"{before} var int x = 1; var bool p = true;\n{body}\nreturn x; }}"


def get_diagnostics(source, **options):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.compile(source, "clike", **options)
    return caught.value.diagnostics


STATEMENT_ERRORS = [
    ("if (x) {}", "the condition of `if` must be a `bool`, but this is an `int`"),
    ("while (1) {}", "the condition of `while` must be a `bool`"),
    ("assert x;", "the condition of `assert` must be a `bool`"),
    ("x ? 1 : 2;", "the condition of `?:` must be a `bool`"),
    ("p + 1;", "the left operand of `+` must be an `int`, but this is a `bool`"),
    ("1 < p;", "the right operand of `<` must be an `int`"),
    ("p && x;", "the right operand of `&&` must be a `bool`"),
    ("!x;", "the operand of `!` must be a `bool`"),
    ("-p;", "the operand of `-` must be an `int`"),
    ("x != p;", "`!=` cannot compare an `int` with a `bool`"),
    ("x = p ? x : p;", "one branch of `?:` is an `int`, but the other is a `bool`"),
    ("x = p;", "the value assigned to `x` must be an `int`"),
    ("x + 1 = 2;", "this is only a value, and cannot be assigned to"),
    ("(p ? x : 1) = 2;", "this is only a value, and cannot be assigned to"),
    ("f(1, x) = 2;", "this is only a value, and cannot be assigned to"),
    ("var bool q = 0;", "the initializer of `q` must be a `bool`"),
    ("var int& r = 1;", "the initializer of `r` must be a reference, but this is only a value"),
    ("var int& r = p;", "the initializer of `r` must refer to an `int`, but this is a `bool`"),
    ("f(p, x);", "the argument `n` of `f` must be an `int`"),
    ("f(1, -x);", "the argument `r` of `f` must be a reference"),
    ("x = f(1);", "`f` takes 2 arguments, but is given 1"),
    ("f();", "`f` takes 2 arguments, but is given 0"),
    ("return p;", "the result of `main` must be an `int`"),
    ("p = y + 1 > 2;", "`y` is not declared"),
    ("{ var int y = 1; } y;", "`y` is not declared"),
    ("if (p) var int y = 1; y;", "`y` is not declared"),
    ("x = g(1);", "the function `g` is not defined"),
    ("x(1);", "`x` is a variable, not a function"),
    ("x = f;", "`f` is a function, not a variable"),
    ("main();", "`main` cannot be called"),
    ("var bool x = true; return 0; } def g(int x) -> int {", "`x` is already declared in this"),
    ("{ var int x = x + 1; }", "`x` is used in its own initializer"),
    ("var int& r = r;", "`r` is used in its own initializer"),
    ("while (p) {} break;", "`break` is outside a loop"),
    ("if (p) continue;", "`continue` is outside a loop"),
    ("x = 2147483648;", "this number does not fit in an `int`"),
    ("x = 0 - 2147483648;", "this number does not fit in an `int`"),
    ("x = -2147483649;", "this number does not fit in an `int`"),
    ("x & p;", "`&` takes two `int`s or two `bool`s"),
    ("p << p;", "the right operand of `<<` must be an `int`"),
    ("var int[0] a = {};", "an array must have at least one item"),
    ("var int[65536][65536] a = {};", "too large for an `int` to count"),
    ("var int[2] a = {1, 2, 3};", "an `int[2]` has 2 items, but is given 3"),
    ("var int[2] a = {p};", "an item of an `int[2]` must be an `int`, but this is a `bool`"),
    ("var int[2][2] a = {1, 2, 3, 4};", "are rows, not numbers"),
    ("x = {1};", "must be an `int`, but braces make an array"),
    ("var int[2] a = {}; var int[3] b = a;", "must be an `int[3]`, but this is an `int[2]`"),
    ("var int[2]& a = {};", "must be a reference, but this is only a value"),
    ("var int[2] a = {}; a == a;", "`==` cannot compare arrays"),
    ("var int[2] a = {}; a[p];", "an index must be an `int`"),
    ("x[0];", "only an array or a pointer has items, but this is an `int`"),
    ("var int[2] a = {}; var int* q = a;", "must be an `int*`, but this is an `int[2]`"),
    ("var (int&)[2] a = {};", "`int&` cannot be part of another type"),
    ("*x;", "`*` needs a pointer to an object, but this is an `int`"),
    ("*null;", "`*` needs a pointer to an object, but this is `null`"),
    ("&(x + 1);", "this is only a value, and has no address"),
    ("var bool* q = &x;", "must be a `bool*`, but this is an `int*`"),
    ("&x + &x;", "the distance that a pointer moves must be an `int`"),
    ("1 - &x;", "what a pointer is subtracted from must be an `int*`"),
    ("&x < &p;", "`<` cannot compare an `int*` with a `bool*`"),
    ("&x == 0;", "`==` cannot compare an `int*` with an `int`"),
    ("if (&x) {}", "must be a `bool`, but this is an `int*`"),
    ("var (int) -> int g = f;", "but this is a function `(int, int&) -> int`"),
    ("var () -> int g = main;", "`main` cannot be used"),
    ("f == f;", "`==` cannot compare functions"),
    ("f = f;", "`f` is a function, not a variable"),
    ("f(1, x)(2);", "only a function can be called, but this is an `int`"),
    ("f(1)(2);", "argument 1 of this function must be a reference"),
    ("[](int& r, int n) -> int { return n; }(x)(1);", "cannot hold a reference"),
    (
        "[]() -> int { return x = 2; }();",
        "`x` is a copy that the lambda captured, and cannot be as",
    ),
    ("[]() -> int { return f(1, x); }();", "and cannot be bound to a reference"),
    ("[]() -> int* { return &x; }();", "and cannot be pointed to"),
    ("var int[1] a = {}; []() -> int { return a[0] = 1; }();", "`a` is a copy"),
    ("[]() -> int { }();", "the lambda can reach its end without a `return`"),
    ("while (p) []() -> int { break; return 1; }();", "`break` is outside a loop"),
    ("var () -> int g = []() -> int { return g(); };", "`g` is used in its own initializer"),
    ("[](int n) -> int& { return n; }(1);", "the lambda returns a reference to `n`"),
    ("/* no end", "this comment is never closed"),
]
MISSING_RETURN = "`g` can reach its end without a `return`"
DANGLING_REFERENCE = "`g` returns a reference to `x`, which ends with the call"
FUNCTION_ERRORS = [
    (MAIN, "the function `main` is already defined"),
    ("def g(int a, bool a) -> int { return 0; }", "there is already a parameter called `a`"),
    ("def g() -> int { return h(); } def h() -> int { return 0; }", "`h` is called before it is"),
    ("def g() -> int { }", MISSING_RETURN),
    ("def g(bool p) -> int { if (p) return 1; }", MISSING_RETURN),
    ("def g(bool p) -> int { while (p) return 1; }", MISSING_RETURN),
    ("def g(bool p) -> int { while (true) { if (p) break; return 1; } }", MISSING_RETURN),
    ("def g(int& r) -> int& { return r + 1; }", "the result of `g` must be a reference"),
    ("def g(int x) -> int& { return x; }", DANGLING_REFERENCE),
    ("def g(int[2][2] x) -> int& { return x[1][0]; }", DANGLING_REFERENCE),
    ("extern def g(int& r) -> int;", "a C function cannot take `int&`"),
    ("extern def g() -> int[2];", "a C function cannot return `int[2]`"),
    ("def g() -> int& { var int x = 1; return x = 2; }", DANGLING_REFERENCE),
    ("def g(int& r, int x) -> int& { return r > 0 ? r : x; }", DANGLING_REFERENCE),
    ("def g(int x) -> int& { var int& r = x; var int& s = r; return s; }", DANGLING_REFERENCE),
]


@pytest.mark.parametrize(
    ("source", "message"),
    [
        *[(wrap_in_main(body), message) for body, message in STATEMENT_ERRORS],
        *[(f"{MAIN}\n{function}", message) for function, message in FUNCTION_ERRORS],
        ("\ndef main() -> bool { return true; }", "`main` must take no parameters and return"),
        ("\ndef main(int n) -> int { return n; }", "`main` must take no parameters and return"),
        ("\ndef g() -> int { return 0; }", "there is no function `main`"),
    ],
)
def test_each_rule_has_one_message(source, message):
    [diagnostic] = get_diagnostics(source)
    assert message in diagnostic.message
    assert diagnostic.line == 2


@pytest.mark.parametrize(
    "function",
    [
        "def g() -> int { while (true) {} }",
        "def g() -> int { while (true) { while (true) break; } }",
        "def g(bool p) -> int { if (p) { return 1; } else while (true) continue; }",
        "def g() -> int { return 1; 2; }",
        "def g(int& r, int x) -> int& { var int& s = r = x; return s; }",
        "def g(int main) -> int { var int g = main; return g; }",
    ],
)
def test_what_the_rules_allow(function):
    assert lowerlab.run(function + MAIN, "clike").value == 0


def test_all_errors_come_at_once_and_in_order():
    source = "def g() -> bool {\nreturn 1; }\ndef main() -> int {\nassert 0;\nif (y + true) {}\n}"
    positions = [(diagnostic.line, diagnostic.column) for diagnostic in get_diagnostics(source)]
    assert positions == [(2, 8), (4, 8), (5, 5), (5, 5), (5, 9), (6, 1)]


@pytest.mark.parametrize(
    ("source", "hint"),
    [
        ("int main() { return 0; }", "`def main(...) -> int { ... }`"),
        ("#include <stdio.h>", "no headers"),
        ("def main() { return 0; }", "the result's type comes next"),
        ("def g(n) -> int { return n; }", "`int n`"),
        ("var int x = 1;", "no global variables"),
        (wrap_in_main("int y = 1;"), "`var int y = ...;`"),
        (wrap_in_main("y = 1;"), "`var int y = 0;`"),
        (wrap_in_main("var y = 1;"), "the type comes after `var`"),
        (wrap_in_main("var int y;"), "needs an initial value"),
        ("#define N 3", "there is no preprocessor: make `N` a variable"),
        (wrap_in_main("x = x--1;"), "`a - -b`"),
        (wrap_in_main("x = 010;"), "octal"),
        (wrap_in_main("for (int i = 0; ; ) {}"), "`for (var int i = 0;"),
        (wrap_in_main("f(1, &x);"), "without `&`"),
        (wrap_in_main("if (x = 1) {}"), "write `==`"),
        (wrap_in_main("p = True;"), "did you mean `true`?"),
        (wrap_in_main("printf(x);"), "`print(e);`"),
        (wrap_in_main("x = print(x);"), "has no value"),
        (wrap_in_main("var int a[2][3] = {};"), "`int[2][3] a`"),
        (wrap_in_main("var int[x] a = {};"), "size is a number"),
        (wrap_in_main("var int[2] a;"), "`= {}`"),
        (wrap_in_main("var int[2] a = [1, 2];"), "in braces"),
        (wrap_in_main("int* q = &x;"), "`var int* q = ...;`"),
        (wrap_in_main("var int* q = NULL;"), "`null`"),
        (wrap_in_main("var int* q = 0;"), "`null`"),
        (wrap_in_main("p = x & 1 == 0;"), "looser than a comparison"),
        (wrap_in_main("f([&]() -> int { return x; });"), "captures a copy"),
        (wrap_in_main("f([x]() -> int { return x; });"), "captures a copy"),
        (wrap_in_main("f([](int n) { return n; });"), "the result's type comes next"),
        (wrap_in_main("var (int n) -> int g = f;"), "no names"),
        ("def abs(int n) -> int;", "`extern def`"),
        ("extern int abs(int n);", "`extern def abs"),
    ],
)
def test_common_mistakes_get_hints(source, hint):
    assert hint in get_diagnostics(source)[0].hint


@pytest.mark.parametrize("body", ["- -x;", "x == 2;", "f(1);"])
def test_a_statement_that_resembles_an_assignment_warns(body):
    [warning] = lowerlab.compile(wrap_in_main(body), "clike").warnings
    assert ":2:1: warning: the value of this statement is not used" in warning


@pytest.mark.parametrize("body", [
    "if (p) x = 1;", "{}", "x & 1;", "x >> 1;", "~x;", "var int[1] a = {};", "*&x;", "f(1)(x);",
    "var int* q = null;", "null;", "f;", "f(1);", "[]() -> int { return 1; }();",
    "return 1; } def g((int) -> int h) -> int { var int x = 1;",
    "return 1; } extern def abs(int n) -> int; def g(int x) -> int {",
])  # fmt: skip
def test_textbook_rejects_the_extensions(body):
    assert lowerlab.run(wrap_in_main(body), "clike").value == 1
    [diagnostic] = get_diagnostics(wrap_in_main(body), textbook=True)
    assert ("is an extension" in diagnostic.message, diagnostic.line) == (True, 2)


def test_textbook_accepts_the_base_language():
    source = wrap_in_main("if (p) x = 5; else { x = 6; }")
    assert lowerlab.run(source, "clike", textbook=True).value == 5


def test_the_parser_gives_the_tree_as_written():
    body = c.Block((c.Return(c.Assignment(c.Name("r"), c.Call("g", (c.Number(1),)))),))
    function = c.Function("f", (c.Parameter(c.Type("int", True), "r"),), c.INT, body)
    tree = lowerlab.parse("def f(int& r) -> int { return r = g(1); }", "clike")
    assert tree == c.Program((function,))


def test_the_ast_view_shows_types_and_conversions():
    source = "def main() -> int { var int x = 1; return x = x; }"
    lines = lowerlab.compile(source, "clike").show("ast").text.splitlines()
    assert [line[8:] for line in lines[-5:]] == [
        "value: val : int",
        "  operand: Assignment : int&",
        "    target: Name x : int&",
        "    value: val : int",
        "      operand: Name x : int&",
    ]


@pytest.mark.parametrize(
    ("body", "taken"),
    [
        ("x = (x = 2) + (p ? x : x); var int& r = x; r = r + 1;", False),
        ("f(1, x);", True),
        ("(p ? x : x) = 1;", True),
    ],
)
def test_an_address_is_taken_only_where_it_is_needed(body, taken):
    assert ("&x" in lowerlab.compile(wrap_in_main(body), "clike").show("core").text) == taken


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp949"])
def test_comments_may_be_in_any_encoding(encoding):
    source = wrap_in_main("x = 3; // 셋 /*\r\n/* 주석 // */").encode(encoding)
    assert lowerlab.run(source, "clike").value == 3


@pytest.mark.parametrize(
    "body",
    [
        "x\u00a0=\u00a0200;",
        f"x = {' + '.join(['x'] * 500)} - 300;",
        " else ".join(f"if (x * 199 == {n}) x = {n + 1};" for n in range(200)),
        f"{'{' * 90} x = {'f(' * 90}200{', x)' * 90}; {'}' * 90}",
        f"{'while (x < 200) ' * 25} x = x + 1;",
    ],
    ids=["non-breaking", "sum", "else-if", "nesting", "loops"],
)
def test_large_and_unusual_programs(body):
    assert lowerlab.run(wrap_in_main(body), "clike").value == 200
