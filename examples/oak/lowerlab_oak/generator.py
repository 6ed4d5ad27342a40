"""Random Oak programs, which are well typed and terminate. A few fault at run time."""

from random import Random

_METHOD_COUNT = 3


def generate_program(random: Random) -> str:
    """Return a program that defines a hierarchy of classes, and calls methods of their objects."""
    class_count = random.randint(1, 4)
    classes = [_generate_class(random, index) for index in range(class_count)]
    random.shuffle(classes)
    lines = ["var objects: C0[] = new C0[3];"]
    lines += [f"objects[{i}] = new C{random.randrange(class_count)}();" for i in range(3)]
    for _ in range(random.randint(1, 6)):
        first, second = (f"objects[{random.randrange(3)}]" for _ in range(2))
        call = f"m{random.randrange(_METHOD_COUNT)}({random.randint(0, 9)})"
        statements = [
            f"print {first}.{call};",
            f"{first}.next = {second}.copy();",
            f"print {first} == {second} || {first}.next != null;",
            f"if ({first}.next == null) {{ print 0; }} else {{ print {first}.next.{call}; }}",
            f"while ({first}.f0 < 3) {{ {first}.f0 = {first}.f0 + 1; print {first}.f0; }}",
            f"print {first}.next.f0 + objects[{random.randint(0, 3)}].f0;",  # it may fault
        ]
        lines += random.choices(statements, weights=[6, 4, 2, 3, 2, 1])
    return "\n".join(classes + lines) + "\n"


def _generate_class(random: Random, index: int) -> str:
    """`C0` declares every method, and each other class overrides some. A method calls only methods
    with lower numbers, so there is no recursion."""
    parent = f" extends C{random.randrange(index)}" if index else ""
    members = [f"var f{index}: int;"] + ["var next: C0;"] * (index == 0)
    for number in range(_METHOD_COUNT):
        if index == 0 or random.random() < 0.5:
            update, result = (_generate_integer(random, index, number, 2) for _ in range(2))
            body = f"this.f{index} = {update} % 100; return {result};"
            members.append(f"def m{number}(x: int): int {{ {body} }}")
    body = f"var other: C{index} = new C{index}(); other.f0 = this.f0; return other;"
    members.append(f"def copy(): C{index} {{ {body} }}")  # a covariant result
    return "\n  ".join([f"class C{index}{parent} {{", *members]) + "\n}"


def _generate_integer(random: Random, class_index: int, callee_count: int, depth: int) -> str:
    if depth == 0 or random.random() < 0.3:
        return random.choice(["x", "this.f0", f"this.f{class_index}", str(random.randint(1, 9))])
    left, right = (_generate_integer(random, class_index, callee_count, depth - 1) for _ in "ab")
    if callee_count and random.random() < 0.4:
        return f"this.m{random.randrange(callee_count)}({left})"
    return random.choice([f"({left} {random.choice('+-*')} {right})", f"(-{left} / 3)"])
