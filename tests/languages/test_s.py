"""S: the lecture's listings, syntax trees, and diagnostics."""

import pytest

import lowerlab
from corpus import TESTS_DIRECTORY
from lowerlab_compiler.frontends.s import syntax as s


def read_program(language, name):
    return (TESTS_DIRECTORY / f"programs/{language}/{name}.{language}").read_text()


def get_compile_error(source):
    with pytest.raises(lowerlab.LowerlabError) as caught:
        lowerlab.compile(source, "s")
    return caught.value


@pytest.mark.parametrize("textbook", [False, True])
@pytest.mark.parametrize("name", ["first", "branch", "reading", "array"])
def test_the_listing_is_the_lectures(name, textbook):
    listing = lowerlab.compile(read_program("s", name), "s", textbook=textbook).listing()
    assert listing == read_program("t", name)


@pytest.mark.parametrize("language", ["s", "t"])
def test_the_first_example_executes_seven(language):
    assert lowerlab.run(read_program(language, "first"), language).steps == 7


def test_the_tree_desugars_shorthand():
    element = s.Element("a", s.Number(0))
    increment = s.Assignment(element, s.Binary("+", element, s.Number(1)))
    conditional = s.If(s.Unary("!", s.Variable("x")), increment, s.Block((), ()))
    expected = s.Block((s.Declaration("x"), s.Declaration("a", 2)), (conditional,))
    assert lowerlab.parse("{ int x; int[2] a; if (!x) a[0]++; }", "s") == expected


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("a = 1;", "`a` is an array, and cannot be given an integer"),
        ("a = x;", "`x` is an integer, but an array is needed here"),
        ("x = a;", "`a` is an array, but an integer is needed here"),
        ("read (a);", "`a` is an array, but an integer is needed here"),
        ("x[0]++;", "`x` is an integer, but an array is needed here"),
        ("b[0] = 1;", "the array `b` is not declared"),
        ("{ int a; } a[0] = 1;", "`a` is an integer, but an array is needed here"),
        ("if (x) { int[1] b; } b[0] = 1;", "`b` is an array on only some of the paths"),
        ("while (1) { print (x); { int[1] x; } }", "`x` is an array on only some of the paths"),
        ("{ int[0] b; }", "an array must have at least one element"),
        ("{ int[99999999999999999999] b; }", "longer than the limit"),
        ("/* /* */", "this comment is never closed"),
    ],
)
def test_each_rule_has_its_message(body, message):
    [diagnostic] = get_compile_error(f"{{ int x; int[2] a;\n{body} }}").diagnostics
    assert message in diagnostic.message
    assert diagnostic.line == 2


@pytest.mark.parametrize(
    ("body", "hint"),
    [
        ("print (1 != 2);", "`!(a == b)`"),
        ("print (5 % 2);", "`a - a / b * b`"),
        ("int n = 1;", "write `int n;`"),
        ("int b[10];", "`int[10] b;`"),
        ("x = 1; /* now */ int y;", "declarations come before"),
        ("for (i = 0; i < 3; i++) {}", "write a `while` loop"),
        ("n--;", "`n = n - 1;`"),
        ("n *= 2;", "`n = n * ...`"),
        ("if (x = 1) {}", "write `==`"),
        ("// note\n", "`/* like this */`"),
    ],
)
def test_common_mistakes_get_hints(body, hint):
    assert hint in get_compile_error(f"{{ {body} }}").diagnostics[0].hint


def test_warnings():
    source = "{ int total;\n{ int total; }\n{ int i; } { int i; }\ntotl++; totl++; }"
    reset, undeclared = lowerlab.compile(source, "s").warnings
    assert ":2:3: warning: `total` is declared again" in reset
    assert ":4:1: warning: `totl` is not declared, and starts at 0" in undeclared
    assert "did you mean `total`?" in undeclared


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp949"])
def test_comments_may_be_in_any_encoding(encoding):
    source = "/* 합을 /* 구한다 */ */\r\n{ print (1 + 2); }".encode(encoding)
    assert lowerlab.run(source, "s").stdout == "3\n"


@pytest.mark.parametrize(
    "body",
    [
        "x\u00a0=\u00a0200;",
        f"x = {' + '.join(['1'] * 500)} - 300;",
        " else ".join(f"if (199 == {n}) x = {n + 1};" for n in range(200)),
        f"{'{' * 90} x = {'-(' * 90}200{')' * 90}; {'}' * 90}",
        f"{'while (x < 200) ' * 25}{'do ' * 25} x++; {'while (0); ' * 25}",
        f"x = 2{'0' * 5000} / 1{'0' * 4998};",
    ],
    ids=["non-breaking", "sum", "else-if", "nesting", "loops", "digits"],
)
def test_large_and_unusual_programs(body):
    assert lowerlab.run(f"{{ int x; {body} print (x); }}", "s").stdout == "200\n"


def test_nesting_past_the_limit_is_refused():
    assert "--limit nesting" in str(get_compile_error("{" * 3000 + "}" * 3000))
