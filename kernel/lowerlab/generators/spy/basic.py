"""Random programs in the base SPY language, with a few extensions."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator

_FEATURE_OF_TYPE = {
    "int": "",
    "bool": "branches",
    "list": "lists",
    "str": "strings",
    "pair": "tuples",
}
_PREFIX_OF_TYPE = {"int": "n", "bool": "b", "list": "a", "str": "s", "pair": "p"}
_STRINGS = ('"a"', '""', '"bc"', '"it\'s"', '"\\n"', '"12"')
_MAX_LIST_LENGTH = 6


@dataclass
class Scope:
    """The names visible at one point. In `types`, a function's type is its arity: it takes integers
    and returns an integer."""

    types: dict[str, str | int] = field(default_factory=dict)
    assignable: set[str] = field(default_factory=set)
    in_loop: bool = False
    in_function: bool = False

    def create_child(self, *integers: str) -> Scope:
        """Return a copy of this scope that also has the integer variables `integers`."""
        types = self.types | dict.fromkeys(integers, "int")
        return replace(self, types=types, assignable=set(self.assignable))

    def find_names(self, type_: str | int) -> list[str]:
        """Return the names of type `type_`."""
        return [name for name, name_type in self.types.items() if name_type == type_]


class _ExpressionGenerator(ProgramGenerator):
    """Generates expressions that use only `features`. `depth` bounds an expression's nesting."""

    def __init__(self, draw: st.DrawFn, features: set[str]) -> None:
        super().__init__(draw, "faults" in features)
        self.features = features
        self.types = [type_ for type_, feature in _FEATURE_OF_TYPE.items() if feature in features]

    def draw_enabled[Option](self, *options: tuple[str, Callable[[], Option]]) -> Option:
        """Choose one of the (features, generator) `options` whose space-separated features are all
        enabled, and call it."""
        return self.draw_alternative(
            *[(self.features >= set(required.split()), generate) for required, generate in options]
        )

    def generate_expression(self, type_: str, scope: Scope, depth: int = 2) -> str:
        """Return an expression of `type_`, or of a random type where a fault is drawn."""
        if self.draw_fault() and self.draw_one_in(4):
            type_ = self.draw_element(self.types)
        if depth == 0 or self.draw_integer(0, 2) == 0:
            names = scope.find_names(type_)
            return (
                self.draw_element(names)
                if names and self.draw_integer(0, 3)
                else self.generate_literal(type_)
            )

        def draw_operand(type_: str) -> str:
            return self.generate_expression(type_, scope, depth - 1)

        def generate_ternary() -> str:
            if_true, test = draw_operand(type_), draw_operand(self.draw_element(self.types))
            return f"({if_true} if {test} else {draw_operand(type_)})"

        def generate_short_circuit() -> str:
            return (
                f"({draw_operand(type_)} {self.draw_element(['or', 'and'])} {draw_operand(type_)})"
            )

        def generate_list_display() -> str:
            return f"[{', '.join(draw_operand('int') for _ in range(self.draw_integer(1, 3)))}]"

        if "branches" in self.features and self.draw_integer(0, 7) == 5:
            return self.draw_enabled(("", generate_ternary), ("", generate_short_circuit))
        match type_:
            case "int":
                return self.generate_integer(draw_operand, scope)
            case "bool":
                return self.generate_boolean(draw_operand)
            case "list":
                return self.draw_enabled(
                    ("", generate_list_display),
                    ("", lambda: f"({draw_operand('list')} + [{draw_operand('int')}])"),
                    ("", lambda: f"([{draw_operand('int')}] * {self.draw_integer(1, 3)})"),
                    ("comprehensions", lambda: self.generate_comprehension(scope, depth - 1)),
                )
            case "str":
                return f"({draw_operand('str')} + {self.draw_element(_STRINGS)})"
        return f"({draw_operand('int')}, {draw_operand('int')})"

    def generate_literal(self, type_: str) -> str:
        """Return a literal of `type_`."""
        match type_:
            case "int":
                return str(self.draw_element([0, 1, 2, 3, 5, -1, -7, 10, 64]))
            case "bool":
                return self.draw_element(["False", "True"])
            case "list":
                return self.draw_element(["[0]", "[1, 2]", "[3, 1, 2]"])
            case "str":
                return self.draw_element(_STRINGS)
        return self.draw_element(["(0, 0)", "(1, 2)"])

    def generate_integer(self, draw_operand: Callable[[str], str], scope: Scope) -> str:
        """Return an integer operation. `draw_operand` returns an operand of a given type."""

        def generate_divisor() -> str:
            if self.draw_fault():
                return draw_operand("int")
            return self.draw_element(["2", "3", "1", "-2", "7"])

        def generate_call() -> str:
            functions = [(f, n) for f, n in scope.types.items() if isinstance(n, int)]
            if not functions:
                return draw_operand("int")
            name, arity = self.draw_element(functions)
            arguments = [draw_operand("int") for _ in range(arity + self.draw_fault())]
            return f"{name}({', '.join(arguments)})"

        return self.draw_enabled(
            (
                "",
                lambda: f"({draw_operand('int')} {self.draw_element('+-')} {draw_operand('int')})",
            ),
            ("", lambda: f"({draw_operand('int')} * {self.generate_literal('int')})"),
            ("", lambda: f"({draw_operand('int')} % {generate_divisor()})"),
            ("", lambda: f"({self.draw_element('-+')}{draw_operand('int')})"),
            ("", lambda: f"(({draw_operand('int')} % 5) ** {self.draw_integer(0, 3)})"),
            ("extensions", lambda: f"({draw_operand('int')} // {generate_divisor()})"),
            ("branches", lambda: draw_operand("bool")),
            ("lists", lambda: f"{draw_operand('list')}[{self.generate_index(draw_operand)}]"),
            ("lists", lambda: f"len({draw_operand('list')})"),
            ("strings", lambda: f"len({draw_operand('str')})"),
            ("tuples", lambda: f"{draw_operand('pair')}[{self.draw_integer(0, 1)}]"),
            ("functions", generate_call),
            ("functions", generate_call),
            (
                "functions closures",
                lambda: f"({self.generate_lambda(scope, 1)})({draw_operand('int')})",
            ),
        )

    def generate_index(self, draw_operand: Callable[[str], str]) -> str:
        """Return an index that is valid for any non-empty list, unless a fault is drawn."""
        return draw_operand("int") if self.draw_fault() else self.draw_element(["0", "-1"])

    def generate_boolean(self, draw_operand: Callable[[str], str]) -> str:
        """Return a comparison, negation or type test, with operands from `draw_operand`."""

        def generate_comparison(type_: str) -> str:
            left, relation = (
                draw_operand(type_),
                self.draw_element(["<", "==", ">", "<=", ">=", "!="]),
            )
            return f"{left} {relation} {draw_operand(type_)}"

        def generate_type_test(*classes: str) -> str:
            return f"isinstance({draw_operand(type_)}, {self.draw_element(classes)})"

        type_ = self.draw_element(self.types)
        return self.draw_enabled(
            ("", lambda: f"({generate_comparison('int')})"),
            ("", lambda: f"({generate_comparison(type_)})"),
            ("", lambda: f"(not {draw_operand(type_)})"),
            ("lists", lambda: generate_type_test("int", "list")),
            ("extensions", lambda: generate_type_test("bool", "str", "tuple")),
            ("extensions", lambda: f"({generate_comparison('int')} < {draw_operand('int')})"),
        )

    def generate_iterable(self, scope: Scope) -> str:
        """Return a short iterable of integers."""

        def generate_stop() -> str:
            return f"{self.generate_expression('int', scope, 1)} % 4"

        return self.draw_enabled(
            ("", lambda: f"range({self.draw_integer(1, 3)})"),
            ("", lambda: f"range({self.draw_integer(-1, 1)}, {generate_stop()})"),
            ("lists", lambda: self.generate_expression("list", scope, 0)),
            ("tuples", lambda: self.generate_expression("pair", scope, 1)),
            ("extensions", lambda: f"range(4, 0, {self.draw_element(['-2', '-3', '2'])})"),
        )

    def generate_comprehension(self, scope: Scope, depth: int) -> str:
        """Return a list comprehension, with `[0]` appended so that the list is not empty."""
        name = self.draw_element(["k", *scope.find_names("int")])
        inner = scope.create_child(name)
        test = (
            f" if {self.generate_expression('int', inner, depth)}"
            if self.draw_integer(0, 1)
            else ""
        )
        item = self.generate_expression("int", inner, depth)
        return f"([{item} for {name} in {self.generate_iterable(scope)}{test}] + [0])"

    def generate_lambda(self, scope: Scope, arity: int) -> str:
        """Return a lambda that takes `arity` integers and returns an integer."""
        parameters = ["x", "y"][:arity]
        body = self.generate_expression("int", scope.create_child(*parameters), 1)
        return f"lambda {', '.join(parameters)}: {body}"


class BasicGenerator(_ExpressionGenerator):
    """Generates statements and programs. A statement is a list of lines."""

    def generate_program(self) -> str:
        """Return a program that ends by printing its variables."""
        lines = self.generate_block(scope := Scope(), depth=2, max_count=7)
        outputs = self.list_final_outputs(scope)
        return "\n".join([*lines, *[f"print({', '.join(outputs)})"] * bool(outputs), ""])

    def list_final_outputs(self, scope: Scope) -> list[str]:
        """Return the expressions that the program prints at its end."""
        return [name for name, type_ in scope.types.items() if type_ in _PREFIX_OF_TYPE]

    def generate_block(self, scope: Scope, depth: int, max_count: int = 3) -> list[str]:
        """Return the lines of 1 to `max_count` statements."""
        lines: list[str] = []
        for _ in range(self.draw_integer(1, max_count)):
            lines += self.generate_statement(scope, depth)
        return lines

    def generate_body(self, scope: Scope, depth: int) -> list[str]:
        """Return the indented body of a compound statement at `depth`."""
        return indent_lines(self.generate_block(scope, depth - 1))

    def generate_statement(self, scope: Scope, depth: int) -> list[str]:
        """Return one statement, which has a nested block only if `depth` is positive."""
        depth_guard = "" if depth else "nothing"  # "nothing" is never an enabled feature
        def_features = "functions closures" if scope.in_function else "functions"
        return self.draw_enabled(
            ("", lambda: [f"print({self.generate_arguments(scope, self.draw_integer(1, 2))})"]),
            ("", lambda: self.generate_definition(scope)),
            ("", lambda: self.generate_definition(scope)),
            ("", lambda: self.generate_update(scope)),
            ("", lambda: self.generate_update(scope)),
            ("tuples", lambda: self.generate_unpacking(scope)),
            ("branches", lambda: self.generate_early_exit(scope)),
            (f"branches {depth_guard}", lambda: self.generate_conditional(scope, depth)),
            (f"while {depth_guard}", lambda: self.generate_while_loop(scope, depth)),
            (f"for {depth_guard}", lambda: self.generate_for_loop(scope, depth)),
            (f"{def_features} {depth_guard}", lambda: self.generate_function(scope, depth)),
            (f"{def_features} {depth_guard}", lambda: self.generate_function(scope, depth)),
        )

    def generate_arguments(self, scope: Scope, count: int) -> str:
        """Return `count` comma-separated expressions of random types."""
        return ", ".join(
            self.generate_expression(self.draw_element(self.types), scope) for _ in range(count)
        )

    def generate_definition(self, scope: Scope) -> list[str]:
        """Return an assignment to a new variable, and add the variable to `scope`."""
        if self.features >= {"functions", "closures"} and self.draw_integer(0, 6) == 4:
            value = self.generate_lambda(scope, arity := self.draw_integer(0, 2))
            scope.types[name := self.create_name("g")] = arity
            return [f"{name} = {value}"]
        value = self.generate_expression(type_ := self.draw_element(self.types), scope)
        scope.types[name := self.create_name(_PREFIX_OF_TYPE[type_])] = type_
        scope.assignable.add(name)
        return [f"{name} = {value}"]

    def generate_update(self, scope: Scope) -> list[str]:
        """Return a statement that mutates a list or reassigns a variable of `scope`."""
        names = [name for name in scope.types if name in scope.assignable]
        lists = scope.find_names("list")
        if lists and self.draw_integer(0, 1):
            name, item = self.draw_element(lists), self.generate_expression("int", scope, 1)
            append_statement = f"{name} += [{item}]" if name in names else f"{name}.append({item})"

            def generate_augmented_assignment() -> list[str]:
                index = self.generate_index(self.generate_literal)
                return [f"{name}[{index}] {self.draw_element('+-')}= {item}"]

            return self.draw_enabled(
                ("", lambda: [f"{name}[0] = {item}"]),
                ("", generate_augmented_assignment),
                ("branches", lambda: _guard_by_length(name, f"{name}.append({item})")),
                ("branches", lambda: _guard_by_length(name, append_statement)),
            )
        if not names:
            return self.generate_definition(scope)
        type_ = str(scope.types[name := self.draw_element(names)])
        operator = self.draw_element(["=", "+=", "-="]) if type_ == "int" else "="
        value = self.generate_expression(type_, scope, 1 if type_ == "list" else 2)
        return [f"{name} {operator} {value}"]

    def generate_unpacking(self, scope: Scope) -> list[str]:
        """Return an assignment that unpacks a pair into two integer variables."""
        value = self.generate_expression("pair", scope)
        assignable = [name for name in scope.find_names("int") if name in scope.assignable]
        targets = [self.draw_element([self.create_name("n"), *assignable]) for _ in range(2)]
        scope.types |= dict.fromkeys(targets, "int")
        scope.assignable.update(targets)
        return [f"{', '.join(targets)} = {value}"]

    def generate_early_exit(self, scope: Scope) -> list[str]:
        """Return an assertion, or a conditional `pass`, `break`, `continue` or `return`."""
        exits = ["pass", *["break", "continue"] * scope.in_loop]
        exits += (
            [f"return {self.generate_expression('int', scope, 1)}"] if scope.in_function else []
        )
        test = self.generate_expression("bool", scope)
        return (
            [f"assert {test}"]
            if self.draw_fault()
            else [f"if {test}:", f"    {self.draw_element(exits)}"]
        )

    def generate_conditional(self, scope: Scope, depth: int) -> list[str]:
        """Return an `if` statement, with or without `else`."""
        test = self.generate_expression(self.draw_element(["bool", *self.types]), scope)
        inner = scope.create_child()
        lines = [f"if {test}:", *self.generate_body(inner, depth)]
        if self.draw_integer(0, 1):
            lines += ["else:", *self.generate_body(scope.create_child(), depth)]
        if "faults" in self.features and self.draw_integer(0, 5) == 3:
            scope.types |= inner.types  # later code may then read an unassigned variable
        return lines

    def generate_while_loop(self, scope: Scope, depth: int) -> list[str]:
        """Return a counter's initialization, and a `while` loop that counts it down."""
        scope.types[counter := self.create_name("w")] = "int"
        body = self.generate_body(replace(scope.create_child(), in_loop=True), depth)
        start = f"{counter} = {self.draw_integer(1, 3)}"
        return [start, f"while {counter}:", f"    {counter} -= 1", *body]

    def generate_for_loop(self, scope: Scope, depth: int) -> list[str]:
        """Return a `for` loop over a short iterable."""
        inner = replace(scope.create_child(name := self.create_name("i")), in_loop=True)
        inner.assignable.add(name)
        return [
            f"for {name} in {self.generate_iterable(scope)}:",
            *self.generate_body(inner, depth),
        ]

    def generate_function(self, scope: Scope, depth: int) -> list[str]:
        """Return a function definition, possibly recursive. A parameter may shadow an outer
        variable, to test lexical scoping."""
        name, outer_names = self.create_name("f"), scope.find_names("int")
        parameters = list(
            {
                self.draw_element([self.create_name("x"), *outer_names]): 0
                for _ in range(self.draw_integer(0, 2))
            }
        )
        inner = Scope(scope.create_child(*parameters).types, set(parameters[1:]), in_function=True)
        lines = self.generate_block(inner, depth - 1)
        result = self.generate_expression("int", inner)
        if parameters and "branches" in self.features and self.draw_integer(0, 2) == 2:
            first, *other_parameters = parameters
            recursive_call = f"{name}({', '.join([f'{first} - 1', *other_parameters])})"
            lines += [f"if 0 < {first} and {first} < 4:", f"    return {result} + {recursive_call}"]
        scope.types[name] = len(parameters)
        return [
            f"def {name}({', '.join(parameters)}):",
            *indent_lines([*lines, f"return {result}"]),
        ]


def indent_lines(lines: list[str]) -> list[str]:
    """Return `lines` indented by one level."""
    return [f"    {line}" for line in lines]


def _guard_by_length(name: str, statement: str) -> list[str]:
    return [f"if len({name}) < {_MAX_LIST_LENGTH}:", f"    {statement}"]
