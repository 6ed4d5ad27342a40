"""Random SSM programs, in the style of handwritten code.

A program is a sequence of labelled blocks, and any block may jump to any other, so the control-flow
graph is often irreducible. A backward jump first decrements a counter in the store, so every run
terminates.
"""

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator

_LITERALS = (0, 1, 2, 3, -1, -7, 10, 2**30, -(2**31), 10**20)
_VARIABLE_COUNT = 4  # the variables have lower addresses, and the counter has this address
_STACK_DEPTH = 2  # at every label
_MODULUS = 10**12 + 39  # bounds the products


def programs(*, faults: bool = True) -> st.SearchStrategy[str]:
    """Return a strategy for SSM programs. Without `faults`, no divisor is zero, no unset cell is
    loaded and the stack never underflows."""
    return st.composite(lambda draw: _SSMGenerator(draw, faults).generate_program())()


class _SSMGenerator(ProgramGenerator):
    def generate_program(self) -> str:
        lines = [
            f"ildc {address} ildc {self.draw_element(_LITERALS)} store"
            for address in range(_VARIABLE_COUNT)
        ]
        lines += [
            f"ildc {_VARIABLE_COUNT} ildc {self.draw_element((3, 10, 60))} store",
            *["ildc 1"] * _STACK_DEPTH,
        ]
        last = self.draw_integer(1, 8)
        for block_index in range(last):
            lines += [
                f"l{block_index}:",
                *(self.generate_statement() for _ in range(self.draw_integer(0, 3))),
            ]
            lines += self.generate_jump(block_index, self.draw_integer(0, last))
        return "\n".join([*lines, f"l{last}:", "iadd", ""])

    def generate_jump(self, block_index: int, target: int) -> list[str]:
        def generate_branch() -> str:
            return f"{self.generate_expression(2)} {self.draw_element(('jz', 'jnz'))} l{target}"

        jump = self.draw_alternative(
            (True, lambda: ""),
            (True, lambda: f"jmp l{target}"),
            *[(True, generate_branch)] * 3,
        )
        if target > block_index:
            return [jump]
        decrement = f"ildc {_VARIABLE_COUNT} dup load ildc 1 isub store"
        return [f"ildc {_VARIABLE_COUNT} load jz l{block_index + 1}", decrement, jump]

    def generate_statement(self) -> str:
        """Return instructions that preserve the stack depth, unless a fault is drawn."""
        if self.draw_fault():
            return self.draw_element(("pop", "pop pop", "ildc -3 ildc 1 store", "ildc -1 load pop"))
        consumers = ("iadd", "isub", "swap pop")
        return self.draw_alternative(
            (True, lambda: f"{self.generate_address()} {self.generate_expression(2)} store"),
            (True, lambda: f"{self.generate_port()} {self.generate_expression(2)} store"),
            (True, lambda: f"{self.generate_expression(1)} {self.draw_element(consumers)}"),
            (True, lambda: f"dup {self.generate_address()} swap store"),
            (True, lambda: self.draw_element(("swap", "iadd dup", "isub ildc 1", "dup pop"))),
        )

    def generate_port(self) -> str:
        return self.draw_element(("ildc -1", "ildc -1", "ildc 1 ildc 2 isub"))

    def generate_address(self) -> str:
        if self.draw_one_in(4):
            address = self.draw_integer(0, _VARIABLE_COUNT - 1)
            return f"ildc {address} load dup imul ildc {_VARIABLE_COUNT} imod"
        if self.draw_fault():
            return f"ildc {_VARIABLE_COUNT + 1}"
        return f"ildc {self.draw_integer(0, _VARIABLE_COUNT - 1)}"

    def generate_expression(self, depth: int) -> str:
        return self.draw_alternative(
            (True, lambda: f"ildc {self.draw_element(_LITERALS)}"),
            (True, lambda: f"{self.generate_address()} load"),
            (True, lambda: f"ildc {_VARIABLE_COUNT} load ildc {self.draw_integer(2, 5)} imod"),
            *[(depth, lambda: self.generate_operation(depth - 1))] * 2,
        )

    def generate_operation(self, depth: int) -> str:
        opcode = self.draw_element(("iadd", "isub", "imul", "idiv", "imod"))
        left = self.generate_expression(depth)
        right = self.generate_expression(depth)
        if opcode in ("idiv", "imod") and not self.draw_fault():
            right += " dup iadd ildc 1 iadd"  # 2n + 1 is odd, and so not zero
        return f"{left} {right} {opcode}" + f" ildc {_MODULUS} imod" * (opcode == "imul")
