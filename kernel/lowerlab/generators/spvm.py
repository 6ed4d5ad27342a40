"""Random SPVM programs, in the style of handwritten code.

Each body is a sequence of labelled blocks, and any block may jump to any other, so the control-flow
graph is often irreducible. A backward jump first decrements a counter, and a function calls only
earlier functions, so every run terminates. All functions use the same few names, and often read
their callers' variables.
"""

from typing import NamedTuple

from hypothesis import strategies as st

from lowerlab.generators.base import ProgramGenerator

# The variables and constants of each type. The top level initializes every variable first.
_VARIABLES = {
    "number": ("x", "y", "n", ".t1", ".t2"),
    "string": ("s", ".t3"),
    "list": ("a", ".t4"),
    "tuple": ("p", ".t5"),
}
_CONSTANTS = {
    "number": ("0", "1", "2", "-3", "7", "True", str(2**31), str(10**20)),
    "string": ('"ab"', '"{0}\\n"', '"\'"'),
}
_INITIAL_VALUES = {"number": "1", "string": '"s"', "list": "[1, 2, 3]", "tuple": "(4, 5)"}
_COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
_MODULUS = 10**12 + 39  # bounds the products

# A placeholder such as `{number}` is an operand of that type. `{Number}` is a variable to assign.
_TEMPLATES = (
    "{Number} = {number}", "{Number} = {number} + {number}", "{Number} = {number} - {number}",
    "{Number} = {number} {compared} {number}", "writeln {number}",
    "{Number} = {number} += {number}",
    "{Number} = {number} {divided} {divisor}", "{Number} = {number} && {any}",
    "{Number} = {any} || {number}", "{Number} = ! {any}", "{Number} = - {number}",
    "{Number} = len({sequence})", "{Number} = {list}[0]", "{Number} = {any} == {any}",
    "{Number} = {list} {compared} {list}", '{Number} = isinstance({any}, "int")',
    f".t6 = {{number}} * {{number}}\n{{Number}} = .t6 % {_MODULUS}",
    ".t6 = {number} % 5\n{Number} = .t6 ** 2", ".t6 = {number} % 3\n{Number} = {list}[.t6]",
    "{String} = {string}", "{String} = str({number})", '{String} = {string} + "!"',
    "{String} = {string}[-1]", '{String} = "<%s>" % {number}', "write {any}",
    "{List} = {list}", "{List} = [{number}, {number}, {number}]", "{List} = alloc (3)",
    "{List} = range(0, 4)", "{List} = {list} * 1", "{List} = {list} *= 1",
    ".t6 = (1,)\n{List} = {list} += .t6", "append({list}, {number})", "insert({list}, {number})",
    "reverse({list})", "{list}[1] = {number}", "{Tuple} = ({number}, {string})",
    "tupinsert({Tuple}, {number})", "writeln {tuple}", "SKIP",
)  # fmt: skip
_FAULTING_TEMPLATES = (
    "{Number} = {any}", "{Number} = {any} {divided} {any}", "{Number} = {list}[{number}]",
    "{list}[{number}] = 0", "{String} = {any} + {any}", "{Number} = {any} {compared} {any}",
    "{Number} = m", "assert {number}", "assert {number}, {any}", "{Number} = int32({number})",
    "{Number} = int({any})", "{Number} = call({any})", "read {String}", "HALT",
)  # fmt: skip


def programs(*, faults: bool = True) -> st.SearchStrategy[str]:
    """Return a strategy for SPVM programs. Without `faults`, every operand is defined and has the
    right type, and no divisor is zero."""
    return st.composite(lambda draw: _SPVMGenerator(draw, faults).generate_program())()


class _Function(NamedTuple):
    name: str
    parameter_count: int
    is_variadic: bool


class _SPVMGenerator(ProgramGenerator):
    def __init__(self, draw: st.DrawFn, faults: bool) -> None:
        super().__init__(draw, faults)
        self.functions: list[_Function] = []
        self.label_count = 0

    def __getitem__(self, placeholder: str) -> str:
        """Return the text for a template's `placeholder`, as `str.format_map` requires."""
        match placeholder:
            case "compared":
                return self.draw_element(_COMPARISONS)
            case "divided":
                return self.draw_element(("/", "%", "//", "rem"))
            case "divisor":
                return self.draw_element(_CONSTANTS["number"][1:])
            case "sequence":
                return self[self.draw_element(("list", "string", "tuple"))]
            case "any":
                return self[self.draw_element(list(_VARIABLES))]
        return self.draw_element(_VARIABLES[placeholder.lower()] + _CONSTANTS.get(placeholder, ()))

    def generate_program(self) -> str:
        lines = [
            f"{name} = {_INITIAL_VALUES[kind]}"
            for kind, names in _VARIABLES.items()
            for name in names
        ]
        for _ in range(self.draw_integer(0, 3)):
            lines += self.generate_function()
        lines += self.generate_body(self.draw_element((3, 10, 30)))
        return "\n".join([*lines, *(f"writeln {names[0]}" for names in _VARIABLES.values()), ""])

    def generate_function(self) -> list[str]:
        function = _Function(self.create_name("f"), self.draw_integer(0, 2), self.draw_one_in(5))
        parameters = [self.draw_element(("x", "y")), "n"][: function.parameter_count]
        parameters += ["*p"] * function.is_variadic
        # A variadic function has no `return` and so returns None, which only `write` may use.
        epilogue = ["return {number}".format_map(self)] * (not function.is_variadic)
        body = [*self.generate_body(self.draw_element((1, 3))), *epilogue]
        self.functions.append(function)
        return [f"def {function.name}({', '.join(parameters)})", *(f"    {line}" for line in body)]

    def generate_body(self, fuel: int) -> list[str]:
        first, last = self.label_count + 1, self.label_count + self.draw_integer(2, 6)
        self.label_count, lines = last, [f"turns = {fuel}"]
        for label in range(first, last):
            lines.append(f"{label} : SKIP")
            for _ in range(self.draw_integer(0, 4)):
                lines += self.generate_statement().split("\n")
            lines += self.generate_jump(label, self.draw_integer(first, last))
        return [*lines, f"{last} : SKIP"]

    def generate_jump(self, label: int, target: int) -> list[str]:
        templates = ("SKIP", "goto L", "if {any} goto L", "iffalse {number} goto L")
        jump = self.draw_element((*templates, ".t6 = turns % 2\nif .t6 goto L"))
        jump = jump.replace("L", str(target))
        decrement = [f"iffalse turns goto {label + 1}", "turns = turns - 1"] * (target <= label)
        return [*decrement, *jump.format_map(self).split("\n")]

    def generate_statement(self) -> str:
        if self.functions and self.draw_one_in(5):
            return self.generate_call(self.draw_element(self.functions))
        templates = _FAULTING_TEMPLATES if self.draw_fault() else _TEMPLATES
        return self.draw_element(templates).format_map(self)

    def generate_call(self, function: _Function) -> str:
        count = (
            function.parameter_count
            + self.draw_integer(0, 2) * function.is_variadic
            + self.draw_fault()
        )
        arguments = [self["number"] for _ in range(count)]
        callee, prologue = function.name, ""
        if function.parameter_count and self.draw_one_in(3):
            callee, prologue = ".t6", f".t6 = closure({callee}, ({arguments.pop(0)}))\n"
        call = f"call({callee}, ({', '.join(arguments)}))"
        if function.is_variadic:
            return f"{prologue}.t6 = {call}\nwrite .t6"
        return f"{prologue}{self['Number']} = {call}"
