"""`lowerlab analyze`, and the analyzer's views."""

import re

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab_compiler.abstract_interpreter.domains import DOMAINS
from lowerlab_compiler.abstract_interpreter.transfer.context import TRANSFER_FUNCTIONS
from lowerlab_compiler.options import DOMAINS as DOMAIN_NAMES
from pairs import analyze_source

GUARDED = "{ int[500] a; int x;\n  read (x);\n  if (0 <= x && x <= 500) a[x] = 1; }\n"
LOCKSTEP_COUNTERS = (
    "{ int[10] a; int i; int j;\n  while (i < 10) {\n    a[j] = 1;\n    i++; j++; }\n  print (i); }"
)


@pytest.fixture
def analyze(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run_analyze(name, source, *flags):
        (tmp_path / name).write_text(source, encoding="utf-8")
        status = main(["analyze", name, *flags])
        return status, "".join(capsys.readouterr())

    return run_analyze


def test_a_warning_has_its_position_invariants_and_witness(analyze):
    status, printed = analyze("a.s", GUARDED)
    assert status == 1
    assert printed.splitlines()[0] == (
        "a.s:3:27: warning: this index may be out of range: "
        "`x` is 0 to 500, and `a` has 500 items [index]"
    )
    assert "this fails on input 500: index 500 is out of range" in printed


def test_a_safe_program(analyze):
    assert analyze("a.s", GUARDED.replace("<= 500", "< 500")) == (
        0,
        "a.s: safe: the program cannot fault, on any well-formed input\n",
    )


def test_other_kinds_of_fault_only_end_a_path(analyze):
    source = "n = int(input())\nif n == 0:\n    print(1 // n)\n    print(n + 'a')\n"
    assert analyze("a.spy", source, "--for", "type")[0] == 0
    assert analyze("a.spy", source, "--for", "type,", "division")[0] == 1
    _, printed = analyze("a.spy", source, "--for=input")
    assert "a.spy:1:9: warning: the input may have no line" in printed


def test_a_false_alarm_has_no_witness(analyze):
    source = "n = int(input())\nprint(1 // (n * n * n - 2))\n"
    status, printed = analyze("a.spy", source)
    assert (status, "this may divide by zero" in printed, "fails" in printed) == (1, True, False)


def test_a_witness_can_be_given_back_as_input(analyze, capsys):
    source = "a, b = input(), input()\nif a == 'go' and len(b) > 1:\n    print(b[2])\n"
    witness = re.search(r'on input "(.*)":', analyze("a.spy", source)[1])[1]
    assert main(["run", "a.spy", "--input", witness]) == 1
    assert "index 2 is out of range" in capsys.readouterr().err


def test_a_program_with_no_input_may_be_proved_by_its_run(analyze):
    source = "def f(int n) -> int { return n < 2 ? 1 : n * f(n - 1); }\n"
    source += "def main() -> int { return f(12); }"
    assert "its one run ends with no fault" in analyze("a.clike", source)[1]
    assert analyze("a.clike", source, "--domain", "intervals")[0] == 1
    assert "this fails with no input" in analyze("a.clike", source.replace("12", "13"))[1]


def test_functions_that_are_never_called_are_named(analyze):
    assert "never called, and so not checked: `f`" in analyze("a.spy", "def f(): return 1 // 0")[1]


def test_an_exhausted_budget_is_a_warning_for_any_kinds(analyze):
    status, printed = analyze("a.s", GUARDED, "--limit", "work=5", "--for", "type")
    assert (status, "reached its limit (`--limit work=5`)" in printed) == (1, True)


def test_an_impure_primitive_with_no_transfer_function_is_a_warning(analyze, monkeypatch):
    monkeypatch.delitem(TRANSFER_FUNCTIONS, "sort")
    status, printed = analyze("a.spy", "[1, int(input())].sort()", "--for", "index")
    assert (status, "does not model `sort`, and has not checked" in printed) == (1, True)


def test_an_unknown_c_function_is_a_warning_and_is_never_run(analyze):
    source = "extern def abort() -> int;\ndef main() -> int { return abort(); }"
    status, printed = analyze("a.clike", source)
    assert (status, "[foreign]" in printed, "fails" in printed) == (1, True, False)


@pytest.mark.parametrize(
    ("name", "source", "flags", "status", "message"),
    [
        ("a.s", GUARDED, ["--for", "idex"], 2, "did you mean `index`?"),
        ("a.s", GUARDED, ["--for="], 2, "there is no kind of fault"),
        ("a.s", GUARDED, ["--domain", "zone"], 2, "did you mean `zones`?"),
        ("a.ssm", "ildc 1", [], 2, "for a source language, not SSM"),
        ("a.spy", "x = (", [], 1, "a.spy:1:5: error"),
        ("a.spy", "", [], 0, "safe"),
    ],
)
def test_usage_errors(analyze, name, source, flags, status, message):
    actual_status, printed = analyze(name, source, *flags)
    assert (actual_status, message in printed) == (status, True)


@pytest.mark.parametrize(
    ("source", "kind"),
    [
        ("d = {1: 1}\nfor k in d:\n    d[k + int(input())] = 0", "value"),
        ("x = [0]\nxs = [[0]]\nif x in xs:\n    x.append(1)\n    xs.index(x)", "value"),
        ("xs = [1, 2]\nit = reversed(xs)\nlist(it)\nprint(list(it)[0])", "index"),
        (
            "def f(a, n):\n    if n:\n        f(a, n - 1)\n        a.pop()\nf([1], int(input()))",
            "index",
        ),
        ("rows = [[1]] * 2\nrows[0][0] = 'a'\nprint(rows[1][0] + 1)", "type"),
        ("def f(x, seen=[]):\n    seen.append(x)\n    return seen[0]\nf('a')\nf(1) + 1", "type"),
        ("print(sorted([(1, None), (int(input()), 2)]))", "type"),
        ("print(int(input()[0]))", "value"),
        ("d = {input(): 1}\nfor k in sorted(d):\n    d.clear()\n    d[k]", "index"),
        (
            "a = []\nwhile input():\n    d = {input(): 1}\n    [d[k] for k in a]\n    a = list(d)",
            "index",
        ),
        ("d = {}\nfor w in input().split():\n    if w < 'b':\n        d[w] = 1\n    d[w]", "index"),
        (
            "class E(Exception): pass\nif input():\n    raise E('index 1 is out of range for')",
            "assertion",
        ),
    ],
)
def test_subtle_faults(source, kind):
    assert kind in {alarm.kind for alarm in analyze_source(source, "spy", runs=False).alarms}


@pytest.mark.parametrize(
    "source",
    [
        "d = {w: 1 for w in input().split()}\nfor k in sorted(d, key=lambda k: d[k]):\n    d[k]",
        "s = int(input())\nfar, todo = {s: 0}, [s]\nwhile todo:\n    u = todo.pop()\n"
        "    v = u // 2\n    if v not in far:\n        far[v] = far[u] + 1\n        todo.append(v)",
        "def total(xs):\n    return xs[0] + total(xs[1:]) if xs else 0\ntotal(range(int(input())))",
        "class P:\n    def __repr__(p): return 'a point at %d' % int(input())\nprint([P()])",
    ],
)
def test_common_idioms_are_proved(source):
    assert analyze_source(source, "spy", runs=False).alarms == []


@pytest.mark.parametrize(
    ("source", "witness"),
    [
        ("xs = [1]\nxs.insert(int(input()), 2)", 2**63),
        ("n = int(input())\nif n < 0:\n    [1].insert(n, 2)", -(2**63) - 1),
        ("'a b'.split(None, int(input()))", 2**63),
        ("'a b'.replace('a', 'b', int(input()))", 2**63),
        ("len(range(int(input())))", 2**63),
        ("print(int(input().strip('0')))", 0),
        ("print(int(input().replace('1', '')))", 1),
        ("print(int(input().split('-')[0]))", -1),
        ("n = int(input())\nif 0 <= n <= 65535:\n    print(chr(n))", 0xD800),
        ("print('<%c>' % (int(input()) % 65536))", 0xD800),
        ("print(f'{int(input()) % 65536:c}'.upper())", 0xD800),
    ],
)
def test_a_fault_at_a_boundary_has_a_warning_and_a_witness(analyze, source, witness):
    status, printed = analyze("a.spy", source)
    assert status == 1
    assert "[value]" in printed
    assert f"this fails on input {witness}:" in printed


def test_the_only_run_faults_on_printing_a_surrogate(analyze):
    assert "this fails with no input" in analyze("a.spy", "print(chr(55296))")[1]


def test_a_comparison_of_nested_views_is_not_called_safe(analyze):
    status, printed = analyze("a.spy", "n = int(input())\nprint([{1: [n]}.items()] == [{1}])")
    assert status == 1
    assert "cannot tell whether comparing a dict's view may fault" in printed


ACCOUNTS = """\
accounts = {}

def deposit(name, amount):
    if name not in accounts:
        accounts[name] = 0
    accounts[name] += amount

while True:
    parts = input().split()
    if not parts:
        continue
    command = parts[0]
    if command == "quit":
        break
    elif command == "add" and len(parts) == 3:
        deposit(parts[1], int(parts[2]))
    elif command == "close" and len(parts) == 2 and parts[1] in accounts:
        del accounts[parts[1]]
    elif command == "show":
        for name in sorted(accounts):
            print(f"{name:10}{accounts[name]:6}")
"""
WORD_TABLE = "d = {w: 1 for w in input().split()}\n"


@pytest.mark.parametrize(
    "source",
    [
        ACCOUNTS,
        WORD_TABLE + "d.pop(input(), 0)\nfor k in sorted(d):\n    d[k]",
        WORD_TABLE + "d.clear()\nd[input()] = 1\nfor k in list(d):\n    d[k]",
        "print([int(x) for x in input().strip().split(',')])",
        "print([int(x) for x in input().strip('[]').replace(',', ' ').lower().split()])",
        "xs = []\nfor x in input():\n    i = 0\n    while i < len(xs) and xs[i] < x:\n"
        "        i += 1\n    xs.insert(i, x)",
        "xs, s = [], input()\nxs.insert(len(s), 1)\nxs.insert(-len(xs), len(range(len(s))))",
        "xs = input().split()\nxs.insert(len(xs) // 2, '')",
        "c = chr(int(input()) % 65536)\nprint(ord(c), [c], repr(c), input())",
        "n = int(input())\nprint(chr(97 + n % 26), '%d cats' % n, f'{n:5}')",
        "print([{1: [input()]}.keys()] == [{1}], [{input()}] == [{1}])",
    ],
)
def test_a_safe_program_near_a_boundary_is_proved(source):
    assert analyze_source(source, "spy", runs=False).alarms == []


@pytest.mark.parametrize(
    "source",
    [
        "d.pop(input(), 0)\nkeys = list(d)\nd.pop(input(), 0)\nfor k in keys:\n    d[k]",
        "d.pop('', 0)\nfor k in list(d):\n    d[k]\n    d.pop(input(), 0)",
        "d.pop('', 0)\nfor k in list(d):\n    print(d.pop(input(), 0), d[k])",
        "keys = []\nwhile input():\n    d.pop(input(), 0)\n    [d[k] for k in keys]\n"
        "    keys = list(d)",
        "def f(n):\n    for k in list(d):\n        if n:\n            f(n - 1)\n            d[k]\n"
        "    d.pop(input(), 0)\nf(int(input()))",
        "def f(keys):\n    [d[k] for k in keys]\n    keys = list(d)\n    d.pop(input(), 0)\n"
        "    f(keys)\nf([])",
    ],
)
def test_a_key_that_was_read_before_a_removal_may_be_missing(source):
    alarms = analyze_source(WORD_TABLE + source, "spy", runs=False).alarms
    assert "index" in {alarm.kind for alarm in alarms}


def render_view(view, source, language="s", **options):
    return lowerlab.compile(source, language, **options).show(view)


@pytest.mark.parametrize(
    ("domain", "expected_invariant", "is_safe"),
    [
        ("signs", "i: at least 0; j: at least 0", False),
        ("constants", "i: any integer; j: any integer", False),
        ("intervals", "(each 0 to 1); i: 0 to 9; j: 0 to 10", False),
        ("zones", "i: 0 to 9; j: 0 to 9; i = j", True),
        ("linear", "i: 0 to 9; j: 0 to 9; i = j", True),
    ],
)
def test_each_domain_has_its_expected_precision(domain, expected_invariant, is_safe):
    assert tuple(DOMAINS) == DOMAIN_NAMES
    text = render_view("invariants", LOCKSTEP_COUNTERS, domain=domain).text
    assert text.splitlines()[3].endswith(expected_invariant)
    assert ("safe" in text) == is_safe


def test_invariants_are_on_the_graph_and_keep_program_text_as_text(tmp_path, capsys):
    (path := tmp_path / "a.s").write_text(LOCKSTEP_COUNTERS, encoding="utf-8")
    assert main(["show", "invariants", str(path)]) == 0
    assert re.search(r"B1  before line 2\n.*\n +i: 0 to 10\n", capsys.readouterr().out)
    view = render_view("invariants", "x = '<b>'\nif x == 'y':\n    print(x)", "spy")
    assert "<b>" not in view.html
    assert "before line 3\n    never reached" in view.below.text
    assert view.text.splitlines()[3].endswith("never reached")


def test_rounds_show_the_widening_and_the_narrowing():
    source = "{ int i;\n  while (2 * i < 20) i++; }"
    lines = render_view("rounds", source, domain="zones").text.splitlines()
    rows = [re.split(r"[ |]{2,}", line) for line in lines]
    assert rows[2] == ["1", "entry", "0"]
    assert [row[1] for row in rows[3:-1]] == ["widen"] * (len(rows) - 4)
    assert rows[-1][1:] == ["narrow", "0 to 10"]
