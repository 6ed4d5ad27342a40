"""Random Imp programs.

A name's first letter encodes its type, and only a few names exist, so that inner declarations often
shadow outer declarations. Loops and recursions count down from a small number, and a variable that
is assigned repeatedly is reduced modulo 100. The first option of every choice is the simplest,
because Hypothesis shrinks toward it.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace

from hypothesis import strategies as st

# With none of these, a program is `let var`, integer arithmetic and assignments.
FEATURES = (
    "booleans",  # as values of variables
    "while",
    "blocks",  # `let` inside other commands
    "procedures",  # `fn`, with "blocks" also inside one another
    "print",
    "if",
    "const",
    "rec",
    "choose",
    "closures",  # procedures as arguments
    "mixed",  # variables that hold an integer at one time and a boolean at another
    "faults",  # zero divisors, wrong types, unbound names, assigned constants, wrong arities
)
_RELATIONS = ("==", "<", "<=", ">", ">=")


def programs(features: Collection[str] = FEATURES) -> st.SearchStrategy[str]:
    """Return a strategy for Imp programs that use only `features`."""

    @st.composite
    def draw_program(draw: st.DrawFn) -> str:
        generator, scope, lines = _ImpGenerator(draw, {"", *features}), _Scope(), []
        for index in range(generator.draw_integer(1, 5)):
            declaration, scope = (
                generator.generate_declaration(scope, 2)
                if index
                else generator.generate_variable(scope)
            )
            lines += declaration
        return "\n".join(
            [*lines, *_indent_lines(generator.generate_commands(scope, 2, max_count=5)), ""]
        )

    return draw_program()


@dataclass(frozen=True)
class _Scope:
    """Names start with a type code: `n` (integer), `b` (boolean), `m` (either), `i` (a counter,
    which only its loop assigns) or `p` (procedure). A signature is its parameters' type codes."""

    assignable: dict[str, bool] = field(default_factory=dict)
    signatures: dict[str, str] = field(default_factory=dict)
    may_repeat: bool = False

    def find_names(self, type_codes: str) -> list[str]:
        """Return the names whose type code is in `type_codes`."""
        return [name for name in self.assignable if name[0] in type_codes]

    def bind_names(self, *names: str, assignable: bool = False) -> _Scope:
        """Return this scope extended with `names`."""
        return replace(self, assignable=self.assignable | dict.fromkeys(names, assignable))


def _indent_lines(lines: list[str]) -> list[str]:
    return ["  " + line for line in lines]


def _format_block(opening: str, lines: list[str], closing: str = "") -> list[str]:
    return [f"{opening} {{", *_indent_lines(lines), f"}} {closing}".rstrip()]


class _ImpGenerator:
    """Generates the constructs of one program. `depth` bounds nesting, and a command is a list of
    lines."""

    def __init__(self, draw: st.DrawFn, features: set[str]) -> None:
        self.draw, self.features = draw, features

    def draw_integer(self, low: int, high: int) -> int:
        return self.draw(st.integers(low, high))

    def draw_element[Option](self, options: Sequence[Option]) -> Option:
        return options[self.draw_integer(0, len(options) - 1)]

    def draw_enabled[Option](self, *options: tuple[str, Option]) -> Option:
        """Return the value of one of the (feature, value) `options` whose feature is enabled."""
        return self.draw_element(
            [option for feature, option in options if feature in self.features]
        )

    def draw_fault(self) -> bool:
        return "faults" in self.features and self.draw_integer(0, 60) == 37

    def draw_type_code(self) -> str:
        return self.draw_enabled(("", "n"), ("", "n"), ("booleans", "b"), ("mixed", "m"))

    # Expressions

    def generate_expression(self, type_code: str, scope: _Scope, depth: int = 2) -> str:
        if self.draw_fault():
            return self.draw_element(["nowhere", "True", "1", "(1 / 0)", *scope.assignable])
        if type_code == "p":
            return self.draw_element(
                [name for name, signature in scope.signatures.items() if signature == "n"]
            )
        if type_code == "m":
            names = scope.find_names("m")
            if names and self.draw_integer(0, 1):
                return self.draw_element(names)
            type_code = self.draw_element("nb")
        return (
            self.generate_integer(scope, depth)
            if type_code == "n"
            else self.generate_boolean(scope, depth)
        )

    def generate_integer(self, scope: _Scope, depth: int) -> str:
        if not (depth and self.draw_integer(0, 2)):
            names = scope.find_names("ni")
            return (
                self.draw_element(names)
                if names and self.draw_integer(0, 2)
                else str(self.draw_integer(0, 9))
            )
        left, operator = self.generate_expression("n", scope, depth - 1), self.draw_element("+-*/")
        right = (
            self.generate_expression("n", scope, depth - 1)
            if operator in "+-"
            else self.draw_integer(1, 4)
        )
        return (
            f"({left} {operator} {right})"
            if self.draw_integer(0, 1)
            else f"{left} {operator} {right}"
        )

    def generate_boolean(self, scope: _Scope, depth: int) -> str:
        def generate_operand(type_code: str) -> str:
            return self.generate_expression(type_code, scope, depth - 1)

        match self.draw_integer(0, 4) if depth else 0:
            case 0:
                return self.draw_element(["True", "False", *scope.find_names("b")])
            case 1 | 2:
                left, relation = generate_operand("n"), self.draw_element(_RELATIONS)
                return f"{left} {relation} {generate_operand('n')}"
            case 3:
                return f"not ({generate_operand('b')})"
        left, operator = generate_operand("b"), self.draw_element(["and", "or", "=="])
        return f"({left}) {operator} ({generate_operand('b')})"

    # Declarations: each returns the lines from `let` to `in`, and the scope of the body

    def generate_declaration(self, scope: _Scope, depth: int) -> tuple[list[str], _Scope]:
        keyword = self.draw_enabled(
            ("", "var"), ("const", "const"), ("procedures", "fn"), ("rec", "rec")
        )
        if keyword in ("var", "const"):
            return self.generate_variable(scope, keyword)
        return self.generate_procedure(scope, keyword, depth)

    def generate_variable(self, scope: _Scope, keyword: str = "var") -> tuple[list[str], _Scope]:
        name = f"{self.draw_type_code()}{self.draw_integer(1, 3)}"
        line = f"let {keyword} {name} = {self.generate_expression(name[0], scope)} in"
        return [line], scope.bind_names(name, assignable=keyword == "var")

    def generate_procedure(
        self, scope: _Scope, keyword: str, depth: int
    ) -> tuple[list[str], _Scope]:
        """Declare a procedure with `keyword`. A procedure-valued parameter takes one integer."""
        name, type_codes = f"p{len(scope.signatures) + 1}", "i" * (keyword == "rec")
        for _ in range(self.draw_element([1, 0, 1, 2])):
            takes_procedure = "closures" in self.features and "n" in scope.signatures.values()
            type_codes += (
                "p" if takes_procedure and self.draw_integer(0, 1) else self.draw_type_code()
            )
        first = len(scope.signatures) + 2
        formals = [f"{x}{first + i if x == 'p' else i + 1}" for i, x in enumerate(type_codes)]
        signatures = scope.signatures | {formal: "n" for formal in formals if formal[0] == "p"}
        inner = replace(scope.bind_names(*formals), signatures=signatures, may_repeat=True)
        body = self.generate_commands(inner, depth - 1)
        if keyword == "rec":
            actuals = ["i1 - 1", *(self.generate_expression(x, inner, 1) for x in type_codes[1:])]
            call = f"{name}({', '.join(actuals)})"
            if "if" in self.features:
                guarded_call = f"if i1 > 0 then {{ {call} }}"
            else:
                guarded_call = f"let var go = i1 > 0 in {{ while go do go := False {call} }}"
            body.insert(self.draw_element([0, len(body)]), guarded_call)
        lines = _format_block(f"let {keyword} {name}({', '.join(formals)}) =", body, "in")
        return lines, replace(scope, signatures=scope.signatures | {name: type_codes})

    # Commands

    def generate_commands(self, scope: _Scope, depth: int, max_count: int = 3) -> list[str]:
        return [
            line
            for _ in range(self.draw_integer(1, max_count))
            for line in self.generate_command(scope, depth)
        ]

    def generate_command(self, scope: _Scope, depth: int) -> list[str]:
        options: list[tuple[str, Callable[[_Scope, int], list[str]]]]
        options = [("", self.generate_assignment), ("print", self.generate_print)]
        options += [("", self.generate_call)] * (2 if scope.signatures else 0)
        if depth > 0:
            options += [
                ("while", self.generate_loop),
                ("if", self.generate_conditional),
                ("choose", self.generate_choice),
            ]
            options += [("blocks", self.generate_block)] * 2
        return self.draw_enabled(*options)(scope, depth)

    def generate_assignment(self, scope: _Scope, depth: int) -> list[str]:
        names = [
            name for name in scope.find_names("nbmp") if scope.assignable[name] or self.draw_fault()
        ]
        if not names:
            return ["nop"]
        name = self.draw_element(names)
        value = self.generate_expression(name[0] if name[0] in "bm" else "n", scope)
        lines = [f"{name} := {value}"]
        if scope.may_repeat and name[0] == "n" and " " in value:
            lines.append(f"{name} := {name} - {name} / 100 * 100")
        return lines

    def generate_print(self, scope: _Scope, depth: int) -> list[str]:
        return [f"print {self.generate_expression(self.draw_type_code(), scope)}"]

    def generate_call(self, scope: _Scope, depth: int) -> list[str]:
        name = self.draw_element(list(scope.signatures)[::-1])
        actuals = [
            str(self.draw_integer(0, 3))
            if type_code == "i"
            else self.generate_expression(type_code, scope, 1)
            for type_code in scope.signatures[name] + "n" * self.draw_fault()
        ]
        return [f"{name}({', '.join(actuals)})"]

    def generate_loop(self, scope: _Scope, depth: int) -> list[str]:
        i = f"i{depth + 5}"
        body = self.generate_commands(replace(scope.bind_names(i), may_repeat=True), depth - 1)
        loop = _format_block(f"while {i} > 0 do", [f"{i} := {i} - 1", *body])
        return _format_block(f"let var {i} = {self.draw_integer(0, 3)} in", loop)

    def generate_conditional(self, scope: _Scope, depth: int) -> list[str]:
        lines = _format_block(
            f"if {self.generate_expression('b', scope)} then",
            self.generate_commands(scope, depth - 1),
        )
        if self.draw_integer(0, 1):
            lines[-1:] = _format_block("} else", self.generate_commands(scope, depth - 1))
        return lines

    def generate_choice(self, scope: _Scope, depth: int) -> list[str]:
        first = _format_block("choose", self.generate_commands(scope, depth - 1))
        return first[:-1] + _format_block("} |", self.generate_commands(scope, 0, max_count=1))

    def generate_block(self, scope: _Scope, depth: int) -> list[str]:
        (*lines, last), inner = self.generate_declaration(scope, depth)
        return lines + _format_block(last, self.generate_commands(inner, depth - 1))
