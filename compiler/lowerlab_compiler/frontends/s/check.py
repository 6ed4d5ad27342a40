"""S's only static rule: arrays and integers are never mixed.

Memory is flat, so a name has the kind of its latest declaration, even after that declaration's
block has ended. The checker is flow-sensitive: at each point it knows which kinds of value a name
may hold. A use must be valid for all of those kinds. An undeclared name is an integer.
"""

from collections import ChainMap
from collections.abc import Iterator
from enum import Flag, auto
from typing import NamedTuple, assert_never

from lowerlab_compiler.frontends.common.interface import build_limit_error
from lowerlab_compiler.frontends.s import syntax as s
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import (
    Diagnostic,
    LowerlabError,
    make_warning,
    suggest_spelling,
)
from lowerlab_vm.support.source import Span

_MAX_SPELLING_HINTS = 20  # each hint costs a search through all the names


class CheckResult(NamedTuple):
    undeclared: dict[str, Span | None]  # each name, with the span of its first use
    warnings: list[Diagnostic]


def check_program(program: s.Block) -> CheckResult:
    """Return the undeclared names and the warnings of `program`, or raise its errors."""
    checker = _Checker()
    checker.check_statement(program)
    if checker.errors:
        raise LowerlabError(*checker.errors)
    return CheckResult(checker.undeclared, checker.warnings)


class _Kind(Flag):
    UNDECLARED = auto()
    INTEGER = auto()
    ARRAY = auto()


def _get_declared_kind(declaration: s.Declaration) -> _Kind:
    return _Kind.INTEGER if declaration.size is None else _Kind.ARRAY


def _find_declarations(node: s.Statement) -> Iterator[s.Declaration]:
    pending = [node]
    while pending:
        match pending.pop():
            case s.Block(declarations, statements):
                yield from declarations
                pending += statements
            case s.If(_, if_true, if_false):
                pending += (if_true, if_false)
            case s.While(body=body) | s.DoWhile(body=body):
                pending.append(body)


class _Checker:
    """A forward analysis. `kinds` maps each name to its possible kinds at the current point."""

    def __init__(self) -> None:
        self.kinds = ChainMap[str, _Kind]()
        self.enclosing: set[str] = set()  # the names that the enclosing blocks declare
        self.undeclared: dict[str, Span | None] = {}
        self.warnings: list[Diagnostic] = []
        self.errors: dict[Diagnostic, None] = {}  # an ordered set: `a[i]++` has `a[i]` twice

    def report_error(self, message: str, span: Span | None, hint: str | None = None) -> None:
        """Record an error at `span`, unless it is a duplicate."""
        self.errors[Diagnostic(message, span, hint)] = None

    def get_kind(self, name: str) -> _Kind:
        """Return the kinds that `name` may have at the current point."""
        return self.kinds.get(name, _Kind.UNDECLARED)

    def check_statement(self, node: s.Statement) -> None:
        """Check `node`, and update `kinds` to the state after the statement."""
        match node:
            case s.Assignment(s.Variable(name), value) if self.get_kind(name) is _Kind.ARRAY:
                self.check_array_assignment(name, value)
            case s.Assignment(target, value):
                self.check_expression(target)
                self.check_expression(value)
            case s.If(condition, if_true, if_false):
                self.check_expression(condition)
                self.check_branches(if_true, if_false)
            case s.While(condition, body):
                self.join_back_edge(body)
                self.check_expression(condition)
                self.check_branches(body, s.Block((), ()))
            case s.DoWhile(body, condition):
                self.join_back_edge(body)
                self.check_statement(body)
                self.check_expression(condition)
            case s.Read(name):
                self.require_integer(name, node.span)
            case s.Print(value):
                self.check_expression(value)
            case s.Block(declarations, statements):
                new_names = {declaration.name for declaration in declarations} - self.enclosing
                for declaration in declarations:
                    self.declare_variable(declaration)
                for statement in statements:
                    self.check_statement(statement)
                self.enclosing -= new_names
            case _:
                assert_never(node)

    def declare_variable(self, node: s.Declaration) -> None:
        """Check the declaration `node`, and set the kind of its name."""
        if node.size == 0:
            self.report_error("an array must have at least one element", node.span)
        elif node.size and node.size > limits.get_active().length:
            raise build_limit_error("length", node.span)
        if node.name in self.enclosing:
            message = f"`{node.name}` is declared again, which resets the `{node.name}` above"
            hint = "S has one flat memory, so a second variable needs a name of its own"
            self.warnings.append(make_warning(message, node.span, hint))
        self.enclosing.add(node.name)
        self.kinds[node.name] = _get_declared_kind(node)

    def check_branches(self, first: s.Statement, second: s.Statement) -> None:
        """Check the alternatives `first` and `second`, and join their resulting kinds."""
        before, branch_kinds = self.kinds, []
        for branch in (first, second):
            self.kinds = before.new_child()
            self.check_statement(branch)
            branch_kinds.append(self.kinds.maps[0])
        self.kinds = before
        for name in {**branch_kinds[0], **branch_kinds[1]}:
            previous = self.get_kind(name)
            first_kind, second_kind = (kinds.get(name, previous) for kinds in branch_kinds)
            self.kinds[name] = first_kind | second_kind

    def join_back_edge(self, body: s.Statement) -> None:
        """Add the kinds that an earlier iteration of `body` may have declared, at a loop's
        header."""
        for declaration in _find_declarations(body):
            name = declaration.name
            self.kinds[name] = self.get_kind(name) | _get_declared_kind(declaration)

    def check_expression(self, node: s.Expression) -> None:
        """Check that `node` is an integer expression."""
        match node:
            case s.Number():
                pass
            case s.Variable(name):
                self.require_integer(name, node.span)
            case s.Element(array, index):
                self.require_array(array, node.span)
                self.check_expression(index)
            case s.Unary(_, operand):
                self.check_expression(operand)
            case s.Binary(_, left, right):
                self.check_expression(left)
                self.check_expression(right)
            case _:
                assert_never(node)

    def check_array_assignment(self, array: str, value: s.Expression) -> None:
        """Check that `value`, which is assigned to the variable `array`, is an array too."""
        if isinstance(value, s.Variable):
            self.require_array(value.name, value.span)
        else:
            hint = f"assign one element, as in `{array}[0] = ...`"
            self.report_error(
                f"`{array}` is an array, and cannot be given an integer", value.span, hint
            )

    def require_integer(self, name: str, span: Span | None) -> None:
        """Report an error if `name` may be an array, and a warning if it may be undeclared."""
        kind = self.get_kind(name)
        if kind is _Kind.ARRAY:
            hint = f"choose an element, as in `{name}[0]`"
            self.report_error(f"`{name}` is an array, but an integer is needed here", span, hint)
        elif kind & _Kind.ARRAY:
            self.report_path_dependent_kind(name, span)
        elif kind & _Kind.UNDECLARED and name not in self.undeclared:
            self.undeclared[name] = span
            state = "is not" if kind is _Kind.UNDECLARED else "may not have been"
            hint = self.find_spelling_hint(name) or f"add `int {name};` at the top of the program"
            self.warnings.append(
                make_warning(f"`{name}` {state} declared, and starts at 0", span, hint)
            )

    def require_array(self, name: str, span: Span | None) -> None:
        """Report an error unless `name` is an array on every path."""
        kind = self.get_kind(name)
        if kind is _Kind.UNDECLARED:
            hint = (
                self.find_spelling_hint(name)
                or f"declare it with its size, as in `int[10] {name};`"
            )
            self.report_error(f"the array `{name}` is not declared", span, hint)
        elif not kind & _Kind.ARRAY:
            self.report_error(f"`{name}` is an integer, but an array is needed here", span)
        elif kind is not _Kind.ARRAY:
            self.report_path_dependent_kind(name, span)

    def find_spelling_hint(self, name: str) -> str | None:
        """Return a hint with a declared name that resembles `name`, if there is such a name."""
        is_under_limit = len(self.errors) + len(self.warnings) < _MAX_SPELLING_HINTS
        return suggest_spelling(name, self.kinds) if is_under_limit else None

    def report_path_dependent_kind(self, name: str, span: Span | None) -> None:
        """Report that `name` is an array on only some paths."""
        message = f"`{name}` is an array on only some of the paths that lead here"
        self.report_error(message, span, "declare it once, at the top of the program")
