"""Each homework's tests catch the mistakes that students make. nbval runs the worked solutions."""

import re

import pytest

from homework import (
    HOMEWORK_DIRECTORY,
    NAMES,
    get_failure_message,
    get_nbgrader_metadata,
    inject_mistake,
    load_homework,
    load_notebook,
)

# Each entry: the homework, the test that must fail, text of the solution, its replacement, and a
# substring of the failure message.
MUTATIONS = [
    (1, "ssm-arithmetic", '"idiv": quotient', '"idiv": lambda a, b: a // b', "wrong result"),
    (1, "ssm-arithmetic", "abs(a) // abs(b)", "int(abs(a / b))", "wrong result"),
    (1, "ssm-jumps", "value, address = pop(), pop()", "address, value = pop(), pop()", "fault"),
    (1, "ssm-layout", 'words[-2:-1] == [":"]', 'words[-2:-1] == [":"] and words[-1] not in PLAIN',
     "rejects a program"),
    (1, "ssm-faults", "if not stack:", "if False:", "IndexError"),
    (1, "ssm-rejects", "if label in labels:", "if False:", "should reject"),
    (1, "ssm-rejects", 'r"-?[0-9]+"', 'r"[-+]?[0-9]+"', "should reject"),
    (2, "sc-trees", 'digits.replace("~", "-")', 'digits.lstrip("~")', "Number(value=-"),
    (2, "sc-syntax-errors", 'expect(";", ";")', 'take(";")', "should reject"),
    (2, "sc-syntax-errors", 'expect("=", "=")', 'take(".+")', "should reject"),
    (2, "sc-syntax-errors", 'expect(";", ";")', 'expect(".+", ";")', "should reject"),
    (2, "sc-variables", '[Instruction("ildc", address), *value,',
     '[*value, Instruction("ildc", address),', "address 0 "),
    (2, "sc-expressions", "(left, addresses) + expression_code(right,",
     "(right, addresses) + expression_code(left,", "wrong result"),
    (2, "sc-variables", "address = addresses.setdefault(statement.name, len(addresses))",
     "address = addresses[statement.name] = len(addresses)", "wrong result"),
    (2, "sc-unassigned", "    for statement in program.statements:\n",
     "    for statement in program.statements:\n"
     "        addresses.setdefault(statement.name, len(addresses))\n", "x = x;"),
    (3, "s-integers", "result = out.temporary()", "result = out.temporary()[1:]", "t1"),
    (3, "s-arrays", "expression(index, out), expression(value, out)",
     "expression(value, out), expression(index, out)", "Your listing"),
    (3, "s-conditionals", "out.emit(tac.Goto(end))", "pass", "wrong result"),
    (3, "s-loops", "out), True, top)", "out), False, top)", "endless loop"),
    (3, "s-generated", "return zeros + translate", "return translate", "stops with a fault"),
    (4, "spy-arithmetic", 'out.compute(tac.Unary, "str", value)', "value", "print(True)"),
    (4, "spy-arithmetic", "values = [expression(each, out) for each in arguments]",
     "values = (expression(each, out) for each in arguments)", "wrong result"),
    (4, "spy-control", "tac.Goto(out.loops[-1][1])", "tac.Goto(out.loops[0][1])", "break"),
    (4, "spy-sequences", '{ast.Add: "+=", ast.Mult: "*="}', "{}", "+="),
    (4, "spy-comprehensions", "inner = out.with_own_scope()", "inner = out", "for x in"),
    (4, "spy-functions", "set(parameters).union(*map(bound_names, statements))", "()", "def"),
    (4, "spy-closures", "out.compute(tac.Closure, code, cells) if cells else code", "code",
     "lambda"),
    (5, "types-operators", "initialize(c.Type(type_of(left, scope).base), right, scope)",
     "type_of(left, scope), type_of(right, scope)", "cannot compare"),
    (5, "types-scopes", "ready=False", "ready=True", "its own initializer"),
    (5, "types-references", "yes.is_reference and no.is_reference", "yes.is_reference",
     "cannot be assigned to"),
    (5, "types-functions", "function.body, scope, function", "function.body, functions, function",
     "rejects a program"),
    (5, "types-returns", "c.While(c.Boolean(True), body)", "c.While(_, body)", "reach its end"),
    (5, "types-dangling", "short_lived(if_true) or", "short_lived(if_true) and", "ends with the"),
    (6, "pi-expressions", '">=": pi.Ge', '">=": pi.Gt', "print 2 >= 2"),
    (6, "pi-variables", "isinstance(node, imp.Var)", "True", "const"),
    (6, "pi-control", "reduce(pi.Choice, map(denote, branches))", "denote(branches[0])",
     "all its branches"),
    (6, "pi-procedures", "isinstance(node, imp.Rec)", "True", "fn f"),
    (6, "pi-without-cond", 'fresh("yes"), fresh("no")', '"yes", "no"', "var yes"),
    (7, "opt-dead-code", "isinstance(divisor, tac.Constant) and divisor.value != 0", "True",
     "should stop with a fault"),
    (7, "opt-dead-code", "each.target not in live", "False", "right, but slow"),
    (7, "opt-propagation", "abs(a) // abs(b) * (1 if (a < 0) == (b < 0) else -1)", "a // b",
     "wrong result"),
    (7, "opt-propagation", "{x: y for x, y in one.items() if other.get(x) == y}", "other | one",
     "Your graph"),
    (7, "opt-coalescing", "each.value not in live and ", "", "wrong result"),
]  # fmt: skip


@pytest.mark.slow
@pytest.mark.parametrize(
    ("number", "cell_id", "original", "replacement", "expected_message"),
    MUTATIONS,
    ids=[f"{mutation[1]}-{index}" for index, mutation in enumerate(MUTATIONS)],
)
def test_a_plausible_mistake_is_caught(number, cell_id, original, replacement, expected_message):
    report = get_failure_message(
        inject_mistake(load_homework(number), original, replacement), cell_id
    )
    assert report is not None
    assert expected_message in report


@pytest.mark.parametrize("name", NAMES)
def test_a_homework_is_complete(name):
    cells = load_notebook(HOMEWORK_DIRECTORY / f"{name}.ipynb")["cells"]
    tests = [cell for cell in cells if get_nbgrader_metadata(cell).get("grade")]
    assert sum(get_nbgrader_metadata(cell)["points"] for cell in tests) == 100
    for cell in tests:
        visible, _ = cell["source"].split("### BEGIN HIDDEN TESTS")
        assert f"@course.part(points={get_nbgrader_metadata(cell)['points']})" in visible
        assert re.search(r"check\.\w+\(|expect\(|assert ", visible)
    assert any("own_work" in cell["source"] for cell in cells)
    assert any(re.search(r"(?s)HIDDEN.*(seed=|Random\()", cell["source"]) for cell in tests)
    answers = "".join(
        cell["source"] for cell in cells if get_nbgrader_metadata(cell).get("solution")
    )
    assert not re.search(r"lowerlab|pi\.(run|read|compile)", answers)
    assert not any(re.search("lowerlab_(vm|compiler)", cell["source"]) for cell in cells)
