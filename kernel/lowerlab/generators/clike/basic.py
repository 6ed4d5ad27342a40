"""Random C-like programs with `int`, `bool` and references.

Each loop and each recursion counts down a variable that nothing else assigns, and a function is
called only where its estimated cost is within `_MAX_CALL_COST`, so every program terminates
quickly. An integer is reduced modulo `MODULUS` before it is stored or multiplied, so overflow
happens only where it is intended.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator, format_block

_SMALL_LITERALS = ("0", "1", "2", "3", "7", "-1", "-5", "100")
_BOUNDARY_LITERALS = ("2147483647", "-2147483648", "65536", "-1", "0")
_RELATIONS = ("<", "==", ">", "<=", ">=", "!=")
MODULUS = 1009
_MAX_ITERATIONS = 3  # of a loop, or of a recursion
_MAX_CALL_COST = 300  # the approximate number of statements that one call may execute


class Function(NamedTuple):
    """The signature of a generated function. `cost` estimates the statements executed per call."""

    name: str
    parameter_types: list[str]
    return_type: str
    cost: int = 0

    @property
    def referenced_types(self) -> list[str]:
        """The types of the objects that the reference parameters refer to."""
        return [type_[:-1] for type_ in self.parameter_types if type_.endswith("&")]


@dataclass(frozen=True)
class Scope:
    """The names and constraints at one point of a generated function."""

    return_type: str
    objects: dict[str, str] = field(default_factory=dict)  # the type of each assignable name
    counters: tuple[str, ...] = ()
    outliving_names: frozenset[str] = frozenset()  # the names whose objects outlive the call
    execution_count: int = 1  # how many times this point may be reached in one call
    in_loop: bool = False
    allows_side_effects: bool = True  # whether an expression here may assign

    def find_names(self, type_: str) -> list[str]:
        """Return the assignable names of type `type_`."""
        return [name for name, object_type in self.objects.items() if object_type == type_]

    def create_child(self) -> Scope:
        """Return a copy of this scope for a nested block."""
        return replace(self, objects=dict(self.objects))


class _ExpressionGenerator(ProgramGenerator):
    """Generates expressions. `depth` bounds an expression's nesting."""

    types: tuple[str, ...] = ("int", "int", "bool")

    def __init__(self, draw: st.DrawFn, faults: bool, portable: bool, has_functions: bool) -> None:
        super().__init__(draw, faults)
        self.portable, self.has_functions = portable, has_functions
        self.functions: list[Function] = []
        self.cost = 0  # of the function being generated

    def get_unsequenced_scope(self, scope: Scope) -> Scope:
        """Return the scope for operands that C++ may evaluate in any order."""
        return replace(scope, allows_side_effects=False) if self.portable else scope

    def generate_initializer(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an expression to store in a variable of `type_`. An integer result is reduced."""
        if type_.endswith("&"):
            return self.generate_reference(type_[:-1], scope, depth)
        value = self.generate_value(type_, scope, depth)
        return f"({value} % {MODULUS})" if type_ == "int" and value.startswith("(") else value

    def generate_value(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an expression of type `type_`."""
        names = scope.find_names(type_) + (list(scope.counters) if type_ == "int" else [])
        operation = self.generate_arithmetic if type_ == "int" else self.generate_condition
        return self.draw_alternative(
            (True, lambda: self.generate_literal(type_)),
            *[(names, lambda: self.draw_element(names))] * 2,
            *[(depth, lambda: operation(scope, depth - 1))] * 4,
            (depth, lambda: self.generate_ternary(self.generate_value, type_, scope, depth - 1)),
            (
                depth and scope.find_names(type_),
                lambda: self.generate_reference(type_, scope, depth),
            ),
            *self.list_call_alternatives(type_, scope, depth),
        )

    def generate_ternary(
        self, generate_arm: Callable[[str, Scope, int], str], type_: str, scope: Scope, depth: int
    ) -> str:
        """Return a conditional expression whose arms, of `type_`, come from `generate_arm`."""
        test = self.generate_value("bool", scope, depth)
        if_true, if_false = generate_arm(type_, scope, depth), generate_arm(type_, scope, depth)
        return f"({test} ? {if_true} : {if_false})"

    def generate_literal(self, type_: str) -> str:
        """Return a literal of `type_`. Where a fault is drawn, an integer is a boundary value."""
        if type_ == "bool":
            return self.draw_element(["false", "true"])
        return self.draw_element(_BOUNDARY_LITERALS if self.draw_fault() else _SMALL_LITERALS)

    def generate_arithmetic(self, scope: Scope, depth: int) -> str:
        """Return an arithmetic operation on integers."""

        def generate_term() -> str:
            return self.generate_value("int", self.get_unsequenced_scope(scope), depth)

        def generate_factor() -> str:
            return self.generate_initializer("int", self.get_unsequenced_scope(scope), depth)

        def generate_divisor() -> str:
            return self.draw_alternative(
                (True, lambda: self.draw_element(_SMALL_LITERALS[1:])),
                (True, lambda: f"({generate_term()} % 3 * 2 + 1)"),
            )

        def generate_multiplication() -> str:
            left, product = generate_term(), f"{generate_factor()} * {generate_factor()}"
            return f"({left} - {product} + {generate_term()})"

        def generate_division() -> str:
            dividend, operator = generate_term(), self.draw_element("/%")
            divisor = generate_term() if self.draw_fault() else generate_divisor()
            return f"({dividend} {operator} {divisor})"

        return self.draw_alternative(
            (True, lambda: f"({generate_term()} {self.draw_element('+-')} {generate_term()})"),
            (True, generate_multiplication),
            (True, generate_division),
            (True, lambda: f"(- {generate_term()})"),
        )

    def generate_condition(self, scope: Scope, depth: int) -> str:
        """Return a comparison or a logical operation."""

        def draw_bool() -> str:
            return self.generate_value("bool", scope, depth)

        def generate_comparison(type_: str, relations: tuple[str, ...]) -> str:
            left, right = (
                self.generate_value(type_, self.get_unsequenced_scope(scope), depth)
                for _ in range(2)
            )
            return f"({left} {self.draw_element(relations)} {right})"

        return self.draw_alternative(
            *[(True, lambda: generate_comparison("int", _RELATIONS))] * 3,
            (True, lambda: generate_comparison("bool", ("==", "!="))),
            (True, lambda: f"!{draw_bool()}"),
            (True, lambda: f"({draw_bool()} {self.draw_element(['&&', '||'])} {draw_bool()})"),
            (True, lambda: f"({draw_bool()} || {draw_bool()} && {draw_bool()})"),
        )

    def generate_reference(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an lvalue of `type_`. `scope` must have a name of that type."""
        return self.draw_alternative(
            (True, lambda: self.draw_element(scope.find_names(type_))),
            (
                depth,
                lambda: self.generate_ternary(self.generate_reference, type_, scope, depth - 1),
            ),
            (
                depth and scope.allows_side_effects,
                lambda: f"({self.generate_assignment(type_, scope, depth - 1)})",
            ),
            *self.list_call_alternatives(f"{type_}&", scope, depth),
        )

    def generate_assignment(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an assignment expression whose target has type `type_`."""
        target = self.generate_reference(type_, scope, depth)
        if target.isidentifier() or not self.portable:
            return f"{target} = {self.generate_initializer(type_, scope, depth)}"
        # C++ evaluates the right side first, so only a literal is portable.
        return f"{target} = {self.generate_literal(type_)}"

    def list_call_alternatives(
        self, return_type: str, scope: Scope, depth: int
    ) -> list[tuple[bool, Callable[[], str]]]:
        """Return options for `draw_alternative` that call a function with `return_type`, or with
        any return type if `return_type` is empty."""
        callees = [
            function
            for function in self.functions
            if return_type in ("", function.return_type)
            and function.cost * scope.execution_count <= _MAX_CALL_COST
            and all(
                scope.allows_side_effects and scope.find_names(type_)
                for type_ in function.referenced_types
            )
        ]
        return [
            (
                bool(depth and callees),
                lambda: self.generate_call(self.draw_element(callees), scope, depth),
            )
        ] * 2

    def generate_call(
        self, function: Function, scope: Scope, depth: int, *leading_arguments: str
    ) -> str:
        """Return a call of `function` that starts with `leading_arguments`, and add its cost."""
        self.cost += function.cost * scope.execution_count
        types = function.parameter_types[len(leading_arguments) :]
        arguments = [
            self.generate_initializer(type_, self.get_unsequenced_scope(scope), depth - 1)
            for type_ in types
        ]
        return f"{function.name}({', '.join([*leading_arguments, *arguments])})"


class BasicGenerator(_ExpressionGenerator):
    """Generates statements, functions and programs. A statement is a list of lines."""

    def generate_program(self) -> str:
        """Return a program whose `main` returns a checksum of its variables."""
        function_count = self.draw_integer(0, 3) if self.has_functions else 0
        lines = [line for _ in range(function_count) for line in self.generate_function()]
        scope = Scope("int")
        body = [
            self.generate_declaration(name, type_, scope)
            for name, type_ in (("x", "int"), ("p", "bool"))
        ]
        body += [*self.generate_statements(scope, depth=2, max_count=6), "var int digest = 0;"]
        for name, type_ in scope.objects.items():
            body.append(f"digest = (digest * 31 + {self.format_checksum(name, type_)}) % 1000003;")
        return "\n".join(
            [*lines, *format_block("def main() -> int", [*body, "return digest;"]), ""]
        )

    def format_checksum(self, name: str, type_: str) -> str:
        """Return an integer expression that depends on the variable `name`."""
        return name if type_ == "int" else f"({name} ? 1 : 0)"

    def draw_parameter_type(self) -> str:
        """Return the type of a parameter, which may be a reference."""
        return self.draw_element(self.types) + self.draw_element(["", "&"])

    def generate_function(self) -> list[str]:
        """Return a function definition, possibly recursive, and add it to `functions`."""
        recursive = self.draw_one_in(3)
        types = [self.draw_parameter_type() for _ in range(self.draw_integer(0, 3))]
        parameter_types = {self.create_name("a"): type_ for type_ in types}
        outliving = frozenset(
            name for name, type_ in parameter_types.items() if type_.endswith("&")
        )
        parameters = {"n": "int"} | parameter_types if recursive else parameter_types
        return_type = self.draw_element(
            ["int", "bool", *[type_ for type_ in types if type_.endswith("&")] * 2]
        )
        function = Function(self.create_name("f"), list(parameters.values()), return_type)
        scope = Scope(
            return_type, {name: type_.rstrip("&") for name, type_ in parameter_types.items()}
        )
        scope, self.cost = replace(scope, outliving_names=outliving), 0
        if recursive:
            scope = replace(scope, counters=("n",), execution_count=_MAX_ITERATIONS)
        body = self.generate_statements(scope, depth=1, max_count=3)
        if recursive:
            recursive_call = self.generate_call(function, scope, 2, "n - 1")
            inner, name = scope.create_child(), self.create_name("v")
            inner.objects[name] = return_type.rstrip("&")
            lines = [
                f"var {return_type} {name} = {recursive_call};",
                *self.generate_statements(inner, depth=0),
            ]
            body += format_block(f"if (0 < n && n < {_MAX_ITERATIONS})", lines)
        body.append(self.generate_return(scope))
        self.functions.append(function._replace(cost=self.cost))
        parameter_list = ", ".join(f"{type_} {name}" for name, type_ in parameters.items())
        return format_block(f"def {function.name}({parameter_list}) -> {return_type}", body)

    def generate_statements(self, scope: Scope, depth: int, max_count: int = 3) -> list[str]:
        """Return the lines of 1 to `max_count` statements."""
        return [
            line
            for _ in range(self.draw_integer(1, max_count))
            for line in self.generate_statement(scope, depth)
        ]

    def generate_block(self, scope: Scope, depth: int) -> list[str]:
        """Return a nested block's lines. The first may shadow a variable of `scope`."""
        inner = scope.create_child()
        shadowable = [name for name in scope.objects if name not in scope.outliving_names]
        lines = []
        if shadowable and self.draw_one_in(3):
            del inner.objects[name := self.draw_element(shadowable)]
            lines.append(self.generate_declaration(name, self.draw_element(self.types), inner))
        return lines + self.generate_statements(inner, depth - 1)

    def generate_statement(self, scope: Scope, depth: int) -> list[str]:
        """Return one statement, which is compound only if `depth` is positive."""
        self.cost += scope.execution_count
        types = list(scope.objects.values())
        references = [f"{type_}&" for type_ in types]
        if depth and self.draw_one_in(3):
            return self.draw_alternative(
                (True, lambda: self.generate_conditional(scope, depth)),
                (True, lambda: self.generate_loop(scope, depth)),
            )

        def declare_variable(prefix: str, choices: Sequence[str]) -> str:
            name = self.create_name(prefix)
            return self.generate_declaration(name, self.draw_element(choices), scope)

        line = self.draw_alternative(
            (True, lambda: declare_variable("v", self.types)),
            (types, lambda: declare_variable("r", references)),
            *[(types, lambda: self.generate_assignment(self.draw_element(types), scope, 2))] * 3,
            *self.list_call_alternatives("", scope, 2),
            (True, lambda: self.generate_early_exit(scope)),
        )
        return [line if line.endswith(";") else f"{line};"]

    def generate_declaration(self, name: str, type_: str, scope: Scope) -> str:
        """Return a declaration of `name` with type `type_`, and add `name` to `scope`."""
        value = self.generate_initializer(type_, scope, 2)
        scope.objects[name] = type_.rstrip("&")
        return f"var {type_} {name} = {value};"

    def generate_early_exit(self, scope: Scope) -> str:
        """Return an assertion, or a conditional `break`, `continue` or `return`."""
        test = self.generate_value("bool", scope, 2)
        return self.draw_alternative(
            (True, lambda: f"assert {test};" if self.draw_fault() else f"assert {test} || true;"),
            (scope.in_loop, lambda: f"if ({test}) break;"),
            (scope.in_loop, lambda: f"if ({test}) continue;"),
            (
                scope.outliving_names or scope.counters,
                lambda: f"if ({test}) {self.generate_return(scope)}",
            ),
        )

    def generate_return(self, scope: Scope) -> str:
        """Return a `return` statement. A returned reference refers to an object that outlives the
        call."""
        if scope.return_type.endswith("&"):
            outliving = {
                name: type_
                for name, type_ in scope.objects.items()
                if name in scope.outliving_names
            }
            scope = replace(scope, objects=outliving)
        return f"return {self.generate_initializer(scope.return_type, scope, 2)};"

    def generate_conditional(self, scope: Scope, depth: int) -> list[str]:
        """Return an `if` statement, with or without `else`."""
        lines = format_block(
            f"if ({self.generate_value('bool', scope, 2)})", self.generate_block(scope, depth)
        )
        return lines + (
            format_block("else", self.generate_block(scope, depth)) if self.draw_one_in(2) else []
        )

    def generate_loop(self, scope: Scope, depth: int) -> list[str]:
        """Return a counter's declaration, and a `while` loop that counts it down."""
        i, iterations = self.create_name("i"), self.draw_integer(1, _MAX_ITERATIONS)
        inner = replace(
            scope, counters=(*scope.counters, i), execution_count=scope.execution_count * iterations
        )
        decrement = f"{i} = {i} - 1;"
        test, prologue = self.draw_alternative(
            (True, lambda: (f"{i} > 0", [decrement])),
            (True, lambda: (f"({i} = {i} - 1) >= 0", [])),
            (True, lambda: (f"{i} > 0 && {self.generate_value('bool', inner, 1)}", [decrement])),
            (True, lambda: ("true", [f"if ({i} == 0) break; else {i} = {i} - 1;"])),
        )
        body = self.generate_block(replace(inner, in_loop=True), depth)
        return [f"var int {i} = {iterations};", *format_block(f"while ({test})", prologue + body)]
