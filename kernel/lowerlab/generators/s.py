"""Random S programs.

Each loop has its own counter, which nothing else assigns, so every program terminates quickly.
Arithmetic is at most two operators deep, and a stored result is reduced modulo `_MODULUS`, so
values stay bounded.
"""

from collections.abc import Sequence

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator, format_block

_SMALL_LITERALS = ("0", "1", "2", "3", "7", "10", "-1", "-5", "100")
_BIG_LITERALS = (str(2**63), str(-(2**63) - 1), str(10**30))
_RELATIONS = ("<", "==", ">", "<=", ">=")
_MIN_ARRAY_LENGTH = 4  # so that 0 to 3 are valid indices of every array, even after aliasing
_MODULUS = 1009


def programs(
    *, big: bool = True, faults: bool = True, reads: bool = False
) -> st.SearchStrategy[str]:
    """Return a strategy for S programs. Without `big`, every value fits in 64 bits. Without
    `faults`, no divisor is zero and no index is out of range. With `reads`, a program may read
    integers, which should be small."""
    return st.composite(lambda draw: _SGenerator(draw, big, faults, reads).generate_program())()


class _SGenerator(ProgramGenerator):
    def __init__(self, draw: st.DrawFn, big: bool, faults: bool, reads: bool) -> None:
        super().__init__(draw, faults)
        self.literals = _SMALL_LITERALS + _BIG_LITERALS if big else _SMALL_LITERALS
        self.reads = reads
        self.scalars = ["x", "y", "t1"][: self.draw_integer(1, 3)]
        self.arrays = ["a", "b"][: self.draw_integer(0, 2)]
        self.counters: list[str] = []  # of the enclosing loops

    def generate_program(self) -> str:
        lines = [self.generate_declaration(name) for name in self.scalars + self.arrays]
        if self.draw_one_in(6):
            self.scalars.append("undeclared")
        lines += self.generate_statements(depth=3, max_count=7)
        outputs = self.scalars + [
            f"{name}[{i}]" for name in self.arrays for i in range(_MIN_ARRAY_LENGTH)
        ]
        lines.append(" ".join(f"print ({output});" for output in outputs))
        return "\n".join([*format_block("", lines), ""])

    def generate_declaration(self, name: str) -> str:
        size = f"[{self.draw_integer(_MIN_ARRAY_LENGTH, 6)}]" if name in self.arrays else ""
        return f"int{size} {name};"

    def generate_statements(self, depth: int, max_count: int = 3) -> list[str]:
        return [
            line
            for _ in range(self.draw_integer(1, max_count))
            for line in self.generate_statement(depth)
        ]

    def generate_statement(self, depth: int) -> list[str]:
        def generate_sum() -> str:
            return f"{self.generate_expression(0)} + {self.draw_integer(1, 9)}"

        arrays = self.arrays
        return self.draw_alternative(
            (True, lambda: [f"print ({self.generate_expression(2)});"]),
            (True, self.generate_assignment),
            (True, self.generate_assignment),
            (True, lambda: [f"{self.draw_element(self.scalars)}++;"]),
            (self.reads, lambda: [f"read ({self.draw_element(self.scalars)});"]),
            (arrays, lambda: [f"{self.generate_element()} = {self.generate_expression(0)};"]),
            (arrays, lambda: [f"{self.generate_element()} = {generate_sum()};"]),
            (arrays, lambda: [f"{self.generate_element()}++;"]),
            (len(arrays) > 1, lambda: [self.draw_element(["a = b;", "b = a;"])]),
            (depth, lambda: self.generate_conditional(depth - 1)),
            (depth, lambda: self.generate_loop(depth - 1)),
            (depth, lambda: self.generate_loop(depth - 1)),
            (depth, lambda: self.generate_block(depth - 1)),
        )

    def generate_assignment(self) -> list[str]:
        x, value = self.draw_element(self.scalars), self.generate_expression(2)
        reduction = f" {x} = {x} - {x} / {_MODULUS} * {_MODULUS};" if " " in value else ""
        return [f"{x} = {value};{reduction}"]

    def generate_conditional(self, depth: int) -> list[str]:
        lines = format_block(f"if ({self.generate_expression(2)})", self.generate_statements(depth))
        return lines + (
            format_block("else", self.generate_statements(depth)) if self.draw_one_in(2) else []
        )

    def generate_loop(self, depth: int) -> list[str]:
        self.counters.append(i := self.create_name("i"))
        body = [*self.generate_statements(depth), f"{i}++;"]
        self.counters.pop()
        test = f"{i} < {self.draw_integer(1, _MIN_ARRAY_LENGTH)}"
        if self.draw_one_in(3):
            test += f" && {self.generate_expression(1)}"
        if self.draw_one_in(3):
            return format_block("", [f"int {i};", *format_block("do", body, f"while ({test});")])
        return format_block("", [f"int {i};", *format_block(f"while ({test})", body)])

    def generate_block(self, depth: int) -> list[str]:
        """Return a block that redeclares a name, which resets it and ends any array aliasing."""
        redeclaration = self.generate_declaration(self.draw_element(self.scalars + self.arrays))
        return format_block("", [redeclaration, *self.generate_statements(depth)])

    def generate_element(self) -> str:
        index = self.draw_alternative(
            (True, lambda: str(self.draw_integer(0, _MIN_ARRAY_LENGTH - 1))),
            (self.counters, lambda: self.draw_element(self.counters)),
            (
                True,
                lambda: f"{self.draw_element(self.scalars)}>{self.draw_element(_SMALL_LITERALS)}",
            ),
        )
        array = self.draw_element(self.arrays)
        return f"{array}[{self.generate_expression(0) if self.draw_fault() else index}]"

    def generate_expression(self, depth: int) -> str:
        def generate_operand() -> str:
            return self.generate_expression(depth - 1)

        def generate_divisor() -> str:
            return generate_operand() if self.draw_fault() else self.draw_element(self.literals[1:])

        def generate_binary(operators: Sequence[str]) -> str:
            return f"({generate_operand()} {self.draw_element(operators)} {generate_operand()})"

        return self.draw_alternative(
            (True, lambda: self.draw_element(self.literals)),
            (True, lambda: self.draw_element(self.scalars + self.counters)),
            (True, lambda: self.draw_element(self.scalars + self.counters)),
            (self.arrays, self.generate_element),
            *[(depth, lambda: generate_binary("+-*"))] * 3,
            (depth, lambda: f"({generate_operand()} / {generate_divisor()})"),
            (depth, lambda: generate_binary(_RELATIONS)),
            (depth, lambda: generate_binary(["&&", "||"])),
            (depth, lambda: f"{self.draw_element('-!')}{generate_operand()}"),
        )
