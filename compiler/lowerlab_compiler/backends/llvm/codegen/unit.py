"""The context in which a module is translated, and the result of the translation."""

from dataclasses import dataclass, field
from typing import NamedTuple

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.backends.llvm.codegen.operands import sanitize_identifier
from lowerlab_compiler.backends.llvm.codegen.types import InferredTyping, WordTyping
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.definite_assignment import find_maybe_uninitialized_loads
from lowerlab_compiler.core.names import NameGenerator
from lowerlab_compiler.core.traversal import match_function_definition
from lowerlab_compiler.lowering.symbols import (
    BlockOffset,
    DataBlock,
    Symbol,
    find_shared_variables,
    is_library_symbol,
)
from lowerlab_vm.support.diagnostics import CallSite
from lowerlab_vm.support.source import Span


class LlvmFunction(NamedTuple):
    """One LLVM function. `header` is its `define` line, without the attributes."""

    name: str
    symbol: str
    header: Line
    body: list[Line]
    attributes: str = ""
    buffer_bytes: int = 0  # the size of the arrays in the stack frame

    def get_lines(self) -> list[Line]:
        """Return the lines of the complete definition."""
        header = f"{self.header.text} {self.attributes}".rstrip() + " {"
        return [self.header._replace(text=header), *self.body, Line("}"), Line("")]


@dataclass
class Translation:
    """A translated module. The top level is the last of `functions`. The `function` of a site is
    the function that contains the site.

    `copies` are the library functions that this module defines privately, and `imports` are the
    library functions that it needs from other modules.
    """

    functions: list[LlvmFunction] = field(default_factory=list)
    globals: list[Line] = field(default_factory=list)
    strings: dict[str, str] = field(default_factory=dict)  # each string, and its symbol
    sites: list[CallSite] = field(default_factory=list)
    calls: set[int] = field(default_factory=set)  # the indices of the sites that are calls
    result_names: list[str | None] = field(default_factory=list)
    copies: list[LlvmFunction] = field(default_factory=list)
    imports: dict[core.Variable, core.Function] = field(default_factory=dict)
    data: dict[str, str] = field(default_factory=dict)  # data blocks and declarations, by symbol
    storage: dict[str, core.Variable] = field(default_factory=dict)  # declared variables, by symbol
    c_functions: dict[str, Span | None] = field(default_factory=dict)  # each declaration's span


class Unit:
    """The state that the functions of one module share.

    A variable that only one function uses gets a slot in that function's frame, even if the
    variable is global in Core, so that LLVM can keep it in a register. Only the variables in
    `shared` become LLVM globals.
    """

    def __init__(self, program: core.Program, is_typed: bool) -> None:
        self.output, self.names = Translation(), NameGenerator()
        self.functions = dict(filter(None, map(match_function_definition, program.body)))
        user_functions = [f for name, f in self.functions.items() if not is_library_symbol(name)]
        self.shared = find_shared_variables(program, user_functions, is_typed)
        # In an untyped program, the tagging pass has already inserted these checks.
        uninitialized_loads = find_maybe_uninitialized_loads(program) if is_typed else ()
        self.maybe_uninitialized = {
            load for load in uninitialized_loads if load.variable not in self.functions
        }
        self.types = InferredTyping(program, self.functions) if is_typed else WordTyping()
        self.defined: set[core.Function] = set()
        self.recursive: set[core.Variable] = set()  # library functions that cut every call cycle
        self.called_runtime_functions: dict[core.Variable, None] = {}  # an ordered set
        self.addresses: dict[core.Variable, str] = {}
        # A variable that may be read uninitialized has a flag that records its assignment.
        self.initialized_flags = {
            load.variable: core.Variable(f"has_{load.variable.name}")
            for load in self.maybe_uninitialized
        }
        self.shared |= {
            self.initialized_flags[v] for v in self.shared & self.initialized_flags.keys()
        }
        # The prefixes prevent conflicts with C library functions such as `exit` and `memset`.
        self.symbols = {
            function: f"@lib.{name.name}"
            if isinstance(name, Symbol)
            else f"@def.{self.names.generate_name(sanitize_identifier(function.name))}"
            for name, function in self.functions.items()
        }

    def intern_string(self, text: str) -> str:
        """Return the symbol of the string constant `text`."""
        return self.output.strings.setdefault(text, f"@text.{len(self.output.strings)}")

    def get_data_symbol(self, variable: Symbol | DataBlock) -> str:
        """Return the symbol of a library variable or data block. A global is only declared in this
        module, and any other variable is defined privately."""
        if variable not in self.addresses:
            if variable.is_global:
                symbol = f"@lib.{variable.name}"
                self.output.data[symbol] = f"{symbol} = external dso_local global i64"
                self.output.storage[symbol] = variable
            else:
                symbol = f"@{variable.name}.{len(self.output.data)}"
                self.output.data[symbol] = format_global_definition(variable, symbol, "private")
            self.addresses[variable] = symbol
        return self.addresses[variable]


def format_global_definition(variable: core.Variable, symbol: str, linkage: str) -> str:
    """Return the IR that defines `variable` as the global `symbol`, with `linkage`."""
    if not isinstance(variable, DataBlock):
        return f"{symbol} = {linkage} global i64 0"
    cells = [
        f"i64 ptrtoint (ptr getelementptr (i8, ptr {symbol}, i64 {cell.offset}) to i64)"
        if isinstance(cell, BlockOffset)
        else f"i64 {cell}"
        for cell in variable.cells
    ]
    return f"{symbol} = {linkage} global [{len(cells)} x i64] [{', '.join(cells)}]"
