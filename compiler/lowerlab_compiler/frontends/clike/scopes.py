"""Name resolution: the symbol table, and the diagnostics for names that cannot be resolved.

Lookup goes from the innermost block outwards, then to the parameters, and last to the functions. A
variable declared outside a lambda is captured by that lambda and by each lambda in between.
"""

from collections import ChainMap
from collections.abc import Container, Iterator, Mapping
from contextlib import contextmanager

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.common.interface import Context, build_extension_error
from lowerlab_vm.support.diagnostics import Diagnostic, LowerlabError, make_error, suggest_spelling
from lowerlab_vm.support.source import Span

_MAX_SPELLING_HINTS = 20  # each hint costs a search through all the names
_RESERVED_NAMES = ("true", "false", "print", "return", "assert", "break", "continue")
_OUTPUT_FUNCTIONS = ("print", "printf", "puts", "cout")


class SymbolTable:
    """The names in scope. `functions` has every function of the program, and `declared` names the
    functions whose definitions the checker has reached."""

    def __init__(
        self,
        functions: Mapping[str, c.Definition],
        declared: Container[str],
        errors: list[Diagnostic],
        context: Context,
    ) -> None:
        self.functions, self._declared, self._errors = functions, declared, errors
        self._variables = ChainMap[str, c.Symbol]()
        self._lambda_depths: dict[c.Symbol, int] = {}  # the lambdas around each declaration
        # For each enclosing lambda, its captured variables and their copies.
        self._capture_stack: list[dict[c.Symbol, c.Symbol]] = []
        self.context = context
        self.initializing: list[c.Symbol] = []  # variables whose initializers are being checked
        self.called: list[str] = []

    @contextmanager
    def enter_scope(self) -> Iterator[None]:
        """Open a block scope for the duration of a `with` statement."""
        self._variables.maps.insert(0, {})
        yield
        del self._variables.maps[0]

    @contextmanager
    def enter_lambda(self) -> Iterator[dict[c.Symbol, c.Symbol]]:
        """Yield a dictionary that will map each variable that a lambda captures to its copy."""
        self._capture_stack.append({})
        yield self._capture_stack[-1]
        self._capture_stack.pop()

    def check_extension(self, extension: str, span: Span | None) -> bool:
        """Return whether `extension` is allowed, and report an error at `span` if not."""
        if rejection := find_extension_error(extension, span, self.context):
            self._errors += rejection.diagnostics
        return not rejection

    def declare_variable(self, node: c.Declaration | c.Parameter) -> c.Symbol:
        """Add the variable or parameter `node` to the innermost scope, and return its symbol."""
        if first := self._variables.maps[0].get(node.name):
            if isinstance(node, c.Parameter):
                self._report_error(f"there is already a parameter called `{node.name}`", node.span)
            else:
                line_number = get_line_number(first.span)
                message = f"`{node.name}` is already declared in this block"
                hint = f"to change the one on line {line_number}, write `{node.name} = ...`"
                self._report_error(message, node.span, hint)
        symbol = self._variables[node.name] = c.Symbol(node.name, node.type, node.span)
        self._lambda_depths[symbol] = len(self._capture_stack)
        return symbol

    def has_variable(self, name: str) -> bool:
        """Return whether a variable called `name` is in scope."""
        return name in self._variables

    def is_defined(self, name: str) -> bool:
        """Return whether `name` is a variable in scope, or any function of the program."""
        return name in self._variables or name in self.functions

    def resolve_variable(self, name: str, span: Span | None) -> c.Symbol | None:
        """Return the symbol of `name`, or its captured copy, or report an error and return
        `None`."""
        if not (symbol := self._variables.get(name)):
            hint = self._find_name_hint(name) or f"declare it first, as in `var int {name} = 0;`"
            self._report_error(f"`{name}` is not declared", span, hint)
            return None
        lambdas = self._capture_stack[self._lambda_depths[symbol] :]
        if symbol in self.initializing:
            hint = f"from its `=` onwards, `{name}` means the new variable"
            if lambdas:
                hint = "a lambda cannot call itself: make it a function with `def`"
            self._report_error(f"`{name}` is used in its own initializer", span, hint)
        for copies in lambdas:
            copy = c.Symbol(name, symbol.type.value, symbol.span, is_copy=True)
            symbol = copies.setdefault(symbol, copy)
        return symbol

    def describe_shadowing(self, name: str) -> str | None:
        """Return a hint if the variable `name` shadows a function."""
        if name not in self.functions:
            return None
        line_number = get_line_number(self._variables[name].span)
        return f"the variable on line {line_number} hides the function"

    def resolve_function(self, name: str, span: Span | None, use: str) -> c.Definition | None:
        """Return the function `name` and add it to `called`, or report an error and return `None`.

        `use` is "called" or "used", for diagnostics.
        """
        function = self.functions.get(name)
        if name == "main":
            self._report_error(f"`main` cannot be {use}", span, "move its work to another function")
        elif function is None:
            hint = self._find_name_hint(name)
            self._report_error(f"the function `{name}` is not defined", span, hint)
        else:
            if name not in self._declared:
                hint = f"move its definition up from line {get_line_number(function.span)}"
                self._report_error(f"`{name}` is {use} before it is defined", span, hint)
            self.called.append(name)
            return function
        return None

    def _find_name_hint(self, name: str) -> str | None:
        if name in _OUTPUT_FUNCTIONS:
            return "output is the statement `print(e);`, which has no value"
        if name in ("NULL", "nullptr"):
            return "the pointer to nothing is `null`"
        if len(self._errors) >= _MAX_SPELLING_HINTS:
            return None
        return suggest_spelling(name, [*self._variables, *self.functions, *_RESERVED_NAMES])

    def _report_error(self, message: str, span: Span | None, hint: str | None = None) -> None:
        self._errors.append(Diagnostic(message, span, hint))


def find_extension_error(
    extension: str, span: Span | None, context: Context
) -> LowerlabError | None:
    """Return the error for using `extension`, if `context` allows only the base language."""
    if context.basic:
        hint = "give the check `extended=True` to use it"
        return make_error(f"{extension} is not in the language that is being checked", span, hint)
    return build_extension_error(extension, span) if context.textbook else None


def get_line_number(span: Span | None) -> int:
    """Return the line on which `span` starts."""
    assert span, "a node from the parser must have a span"
    return span.line
