"""Hash tables, iterators, classes and adapted calls on word targets."""

import re

import pytest

import lowerlab
from corpus import observe_behaviour
from cpython import observe_cpython

on_word_targets = pytest.mark.parametrize("to", ["ssm", "llvm"])

# In stress mode every object moves after every operation, including keys and classes.
MOVING = """
class Shape:
    count = 0
    def __init__(self, name, sides=3):
        self.name = name
        Shape.count += 1
    def label(self, *marks, joint="-"):
        return [self.name, marks, joint]

class Square(Shape):
    def label(self, *marks):
        return super().label(4, joint=marks)

def twice(x): return [x, x]

first, second = Shape("a" * 2), Square(sides=4, name="b")
first.more = [1]
second.label = twice
table = {first: 1, twice: 2, Shape: 3, first.label: 4, (first, "k" * 2): 5, 2 ** 70: 6, True: 7}
first.most = table.items()
for key in list(table):
    table[key] += 1
print(table[first.label], table[first, "kk"], table[4 ** 35], table[1], second in table)
print(Square.count)
print(first.label([1], 2), Square("c").label(5), second.label(6), first.more, len(first.most))
del table[twice], first.more
for n, (value, letter) in enumerate(zip(reversed(table.values()), "xyz"), 2 ** 62 - 1):
    print(n, value, letter)
"""


@on_word_targets
def test_keys_and_attributes_are_found_after_they_have_moved(to):
    expected = observe_cpython(MOVING)
    assert expected.error_line is None
    assert observe_behaviour(MOVING, "spy", to=to, stress=True) == expected


INSERTS_AND_DELETES = """
table, members, x = {}, set(), 1
for step in range(400):
    x = x * 75 % 65537
    key = [x % 23 - 11, str(x % 17), (x % 3, x % 5), (x % 7) * 2 ** 64][step % 4]
    if x % 3:
        table[key] = step
        members.add(key)
    elif key in table:
        del table[key]
        members.remove(key)
    if step % 97 == 0: table = table.copy()
print(table, members == table.keys(), len([members.pop() for _ in table]), members)
"""


@on_word_targets
def test_a_table_keeps_its_order_through_deletions_and_rebuilding(to):
    expected = observe_cpython(INSERTS_AND_DELETES)
    assert observe_behaviour(INSERTS_AND_DELETES, "spy", to=to) == expected


FAULTS = """
class A:
    def __init__(self, x): self.y = [1][x]
    def f(self, a, b=2): return A(a)
def pick(i): return [1, {1: 2}, {3}, A, A(0)][i]
cases = [
    lambda: A(0).f(5), lambda: A(), lambda: A(0, 1), lambda: A(0).f(b=1), lambda: A(0).f(1, a=1),
    lambda: A(0).f(1, c=1), lambda: A(0).z, lambda: A(0)(), lambda: pick(1)[(1, "k")],
    lambda: pick(1)[(1, [])], lambda: {pick(2)}, lambda: pick(0).get(1), lambda: dict(pick(0)),
    lambda: pick(2) - pick(1), lambda: pick(2) < pick(4), lambda: pick(2).pop(1),
    lambda: [d.pop(k) for d in [pick(1)] for k in d],
]
cases[int(input())]()
"""


@on_word_targets
def test_a_fault_has_the_interpreters_message_and_call_stack(to):
    def get_diagnostic(program, case):
        with pytest.raises(lowerlab.LowerlabError) as exc_info:
            lowerlab.run(program, stdin=f"{case}\n")
        return re.sub("\n  hint: .*", "", str(exc_info.value))

    compiled, interpreted = (lowerlab.compile(FAULTS, to=target) for target in (to, "interp"))
    for case in range(FAULTS.count("lambda")):
        assert get_diagnostic(compiled, case) == get_diagnostic(interpreted, case)


def test_dead_tables_and_instances_are_collected():
    source = """
class Node: pass
table = {}
for i in range(100_000):
    table[i] = node = Node()
    node.table = {i: node}
    table.pop(i - 5, None)
for i in range(100_000):
    if (i, 0) in table.items(): break
print(len(table))
"""
    assert lowerlab.run(source, to="llvm", limits={"memory": 1}).stdout == "5\n"


@pytest.mark.parametrize(
    ("source", "linked"),
    [
        ("print([1] == [2])", set()),
        ("print(list(enumerate([1])))", {"put_iterator"}),
        ("print({1: 2})", {"put_iterator", "put_table", "rehash_table"}),
        ("class A: pass\nprint([A])", {"put_object"}),
        ("class A:\n    def add(self, x): pass\n[A()][0].add(1)", set()),
    ],
)
def test_a_program_is_linked_with_no_case_for_a_type_that_it_lacks(source, linked):
    listing = str(lowerlab.compile(source, to="ssm").listing())
    assert set(re.findall("put_iterator|put_table|put_object|rehash_table", listing)) == linked
