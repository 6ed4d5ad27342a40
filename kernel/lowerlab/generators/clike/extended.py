"""Random C-like programs with bitwise operators, arrays, pointers, lambdas and partial calls.

A stored pointer points to one of the first two elements of `pool`, which lives as long as `main`.
So dereferencing it at an offset of up to 2 is valid, unless a fault was drawn. A lambda calls at
most one function, so a chain of lambdas terminates quickly.
"""

from lowerlab.generators.clike.basic import MODULUS, BasicGenerator, Function, Scope

_POINTER, _UNARY, _BINARY = "int*", "((int) -> int)", "((int, int) -> int)"
# The element type and length of each array type.
_ARRAYS = {
    "int[3]": ("int", 3),
    "bool[2]": ("bool", 2),
    "int[2][3]": ("int[3]", 2),
    "int*[2]": (_POINTER, 2),
    f"{_UNARY}[2]": (_UNARY, 2),
}
_PRELUDE = f"""\
def twice(int n) -> int {{ return n % {MODULUS} * 2; }}
def minus(int a, int b) -> int {{ return a % {MODULUS} - b % {MODULUS}; }}
def mix(int[3] a, int b, int c) -> int {{ return (a[0] ^ a[2] ^ b) % {MODULUS} + c % 7; }}
"""
_POOL = "var int[4] pool = {1, 2, 3}; var int* home = &pool[0];"


class ExtendedGenerator(BasicGenerator):
    """Adds the extended types. Every generated function takes `home`, a pointer into `pool`."""

    types = ("int", "int", "bool", "int[3]", _POINTER, _POINTER, _UNARY, _BINARY, *_ARRAYS)

    def generate_program(self) -> str:
        text = super().generate_program().replace("main() -> int {", f"main() -> int {{\n  {_POOL}")
        return _PRELUDE + text.replace(
            "return digest;", "return digest ^ pool[0] ^ pool[1] ^ pool[2] ^ pool[3];"
        )

    def generate_function(self) -> list[str]:
        header, *body = super().generate_function()
        return [_prepend_argument("int* home", header), *body]

    def generate_call(
        self, function: Function, scope: Scope, depth: int, *leading_arguments: str
    ) -> str:
        return _prepend_argument(
            "home", super().generate_call(function, scope, depth, *leading_arguments)
        )

    def format_checksum(self, name: str, type_: str) -> str:
        if type_ in _ARRAYS:
            element_type, length = _ARRAYS[type_]
            terms = (self.format_checksum(f"{name}[{i}]", element_type) for i in range(length))
            return f"({' + '.join(terms)})"
        uses = {_POINTER: f"*{name}", _UNARY: f"{name}(5)", _BINARY: f"{name}(5)(3)"}
        return f"({uses.get(type_) or super().format_checksum(name, type_)} % {MODULUS})"

    def generate_statement(self, scope: Scope, depth: int) -> list[str]:
        if not self.draw_one_in(4):
            return super().generate_statement(scope, depth)
        name = self.create_name("q")
        ints, pointers = scope.find_names("int"), scope.find_names(_POINTER)
        number = self.generate_initializer("int", scope, 1)
        target = self.generate_reference("int", scope, 1) if ints else "*home"
        lines = self.draw_alternative(
            (True, lambda: f"var int* {name} = &{target}; *{name} = {number};"),
            (
                pointers,
                lambda: f"var int** {name} = &{self.draw_element(pointers)}; *{name} = home + 1;",
            ),
            (
                pointers and self.draw_fault(),
                lambda: f"{{ var int {name} = 1; {self.draw_element(pointers)} = &{name}; }}",
            ),
        )
        return [lines]

    def generate_initializer(self, type_: str, scope: Scope, depth: int) -> str:
        if type_ not in _ARRAYS or self.draw_one_in(3):
            return super().generate_initializer(type_, scope, depth)
        element_type, length = _ARRAYS[type_]
        has_zero = element_type not in (_POINTER, _UNARY) or self.draw_fault()
        count = self.draw_integer(0, length) if has_zero else length
        items = [
            self.generate_initializer(element_type, scope, max(depth - 1, 0)) for _ in range(count)
        ]
        return f"{{{', '.join(items)}}}"

    def generate_literal(self, type_: str) -> str:
        if type_ in _ARRAYS:
            element_type, length = _ARRAYS[type_]
            items = ", ".join(self.generate_literal(element_type) for _ in range(length))
            return f"[]() -> {type_} {{ return {{{items}}}; }}()"
        if type_ == _POINTER:
            return self.draw_element(
                ["(home + 3)", "(home - 1)", "(false ? home : null)"]
                if self.draw_fault()
                else ["home", "&home[1]"]
            )
        return {_UNARY: "twice", _BINARY: "minus"}.get(type_) or super().generate_literal(type_)

    def generate_value(self, type_: str, scope: Scope, depth: int) -> str:
        if type_ in ("int", "bool") and not (depth and self.draw_one_in(3)):
            return super().generate_value(type_, scope, depth)
        names, arrays = scope.find_names(type_), _find_array_types(type_)
        return self.draw_alternative(
            (True, lambda: self.generate_literal(type_)),
            *[(names, lambda: self.generate_reference(type_, scope, depth))] * 2,
            *[(depth, lambda: self.generate_operation(type_, scope, depth - 1))] * 4,
            (depth, lambda: self.generate_ternary(self.generate_value, type_, scope, depth - 1)),
            (
                depth and arrays,
                lambda: self.generate_subscript(
                    arrays[0], self.generate_value(arrays[0], scope, depth - 1), scope
                ),
            ),
            *self.list_call_alternatives(type_, scope, depth),
        )

    def generate_operation(self, type_: str, scope: Scope, depth: int) -> str:
        """Return an expression of `type_` that uses a bitwise operator, pointer or function."""

        def draw_operand(operand_type: str) -> str:
            return self.generate_value(operand_type, scope, depth)

        def generate_shift() -> str:
            count = draw_operand("int") if self.draw_fault() else f"({draw_operand('int')} & 31)"
            return f"({draw_operand(type_)} {self.draw_element(['<<', '>>'])} {count})"

        def generate_bitwise_operation() -> str:
            return f"({draw_operand(type_)} {self.draw_element('&|^')} ~{draw_operand(type_)})"

        def generate_pointer_comparison() -> str:
            left, relation = draw_operand(_POINTER), self.draw_element(["==", "!=", "<"])
            return f"({left} {relation} {draw_operand(_POINTER)})"

        is_int, is_bool = type_ == "int", type_ == "bool"
        reduced = f"({{}} % {MODULUS})" if is_int else "{}"
        return self.draw_alternative(
            (True, lambda: draw_operand(type_)),
            (is_int or is_bool, generate_bitwise_operation),
            (is_int or is_bool, lambda: reduced.format(generate_shift())),
            (is_int, lambda: f"({draw_operand(_POINTER)})[{self.draw_integer(0, 2)}]"),
            (is_int, lambda: f"({draw_operand(_POINTER)} - {draw_operand(_POINTER)})"),
            (is_int, lambda: f"{draw_operand(_UNARY)}({draw_operand('int')})"),
            (
                is_int,
                lambda: f"{draw_operand(_BINARY)}({draw_operand('int')}, {draw_operand('int')})",
            ),
            (is_bool, generate_pointer_comparison),
            *[(type_ == _UNARY, lambda: self.generate_lambda(scope))] * 2,
            (type_ == _UNARY, lambda: f"{draw_operand(_BINARY)}({draw_operand('int')})"),
            (type_ == _BINARY, lambda: f"mix({self.generate_initializer('int[3]', scope, depth)})"),
        )

    def generate_lambda(self, scope: Scope) -> str:
        """Return a lambda from `int` to `int` that may capture a variable of `scope`."""
        name = self.create_name("x")
        captures = [self.format_checksum(x, t) for x, t in scope.objects.items() if "->" not in t]
        callee = self.draw_element(["twice", *scope.find_names(_UNARY)])
        capture = self.draw_element([name, *scope.counters, *captures])
        result = f"({callee}({name}) + {capture} % {MODULUS}) % {MODULUS}"
        return f"[{self.draw_element(['', '='])}](int {name}) -> int {{ return {result}; }}"

    def generate_reference(self, type_: str, scope: Scope, depth: int) -> str:
        def generate_array_element() -> str:
            array = self.draw_element(arrays)
            return self.generate_subscript(
                array, self.generate_reference(array, scope, depth - 1), scope
            )

        def generate_dereference() -> str:
            pointer = self.generate_value(_POINTER, scope, depth - 1)
            return f"(*({pointer} + {self.draw_integer(0, 2)}))"

        arrays = [
            array_type for array_type in _find_array_types(type_) if scope.find_names(array_type)
        ]
        return self.draw_alternative(
            (True, lambda: BasicGenerator.generate_reference(self, type_, scope, depth)),
            (depth and arrays, generate_array_element),
            (depth and type_ == "int", generate_dereference),
        )

    def generate_subscript(self, type_: str, array: str, scope: Scope) -> str:
        """Return an element of `array`, of array type `type_`: in bounds unless a fault is
        drawn."""
        length, number = _ARRAYS[type_][1], self.generate_value("int", scope, 0)
        return f"{array}[{number if self.draw_fault() else f'({number} & 255) % {length}'}]"


def _find_array_types(element_type: str) -> list[str]:
    return [name for name, (candidate, _) in _ARRAYS.items() if candidate == element_type]


def _prepend_argument(argument: str, text: str) -> str:
    name, _, tail = text.partition("(")
    return f"{name}({argument}{'' if tail.startswith(')') else ', '}{tail}"
