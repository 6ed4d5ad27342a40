"""Name resolution for Core text: each `let` and parameter creates a variable, and may shadow one.

When a block ends, the variables that it shadowed are visible again. Its other names stay bound,
because a `Sequence` does not end a scope. The verifier rejects a use that is out of scope.
"""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.traversal import rewrite_children, rewrite_nodes, rewrite_program
from lowerlab_vm.support.diagnostics import make_error, suggest_spelling, truncate_text
from lowerlab_vm.support.source import Span


@dataclass(frozen=True, eq=False, kw_only=True)
class UnresolvedVariable(core.Variable):
    """An occurrence of a variable at `span`. Its text there, such as `x.1`, identifies it."""

    span: Span


def resolve_names(program: core.Program) -> core.Program:
    """Return `program` with a variable in place of each `UnresolvedVariable`."""
    resolver = _Resolver()
    globals_ = resolver.declare_variables(program.globals, is_global=True)
    return replace(rewrite_program(program, resolver.resolve_node), globals=globals_)


class _Resolver:
    def __init__(self) -> None:
        self.variables: dict[str, core.Variable] = {}
        self.shadowed: dict[str, core.Variable | None] = {}  # by the innermost block

    def declare_variables(
        self, occurrences: Iterable[Any], is_global: bool = False
    ) -> tuple[core.Variable, ...]:
        declared: dict[str, core.Variable] = {}
        for occurrence in occurrences:
            if (text := occurrence.span.text) in declared:
                raise make_error(f"`{truncate_text(text)}` is declared twice", occurrence.span)
            self.shadowed.setdefault(text, self.variables.get(text))
            declared[text] = self.variables[text] = core.Variable(occurrence.name, is_global)
        return tuple(declared.values())

    def find_variable(self, occurrence: UnresolvedVariable) -> core.Variable:
        if (text := occurrence.span.text) not in self.variables:
            hint = suggest_spelling(text, self.variables) or "declare it with `let` or `global`"
            raise make_error(f"`{truncate_text(text)}` is not declared", occurrence.span, hint)
        return self.variables[text]

    @contextmanager
    def enter_block(self) -> Iterator[None]:
        outer, self.shadowed = self.shadowed, {}
        yield
        for text, variable in self.shadowed.items():
            if variable:
                self.variables[text] = variable
        self.shadowed = outer

    def resolve_block(self, block: core.Block) -> core.Block:
        with self.enter_block():
            return rewrite_nodes(block, self.resolve_node)

    def resolve_node(self, node: Any) -> Any:
        resolve = self.resolve_node
        match node:
            case core.Let(occurrence, core.Function() as function):  # it may be recursive
                [variable] = self.declare_variables([occurrence])
                return core.Let(variable, resolve(function), node.span)
            case core.Let(occurrence, value):
                value = value and resolve(value)
                return core.Let(self.declare_variables([occurrence])[0], value, node.span)
            case core.Function(_, parameters, body):
                with self.enter_block():
                    parameters = self.declare_variables(parameters)
                    return replace(node, parameters=parameters, body=self.resolve_block(body))
            case core.Sequence():
                with self.enter_block():
                    return rewrite_children(node, resolve)
        fields = dict(vars(node))
        for name, value in fields.items():
            if isinstance(value, UnresolvedVariable):
                fields[name] = self.find_variable(value)
            elif isinstance(value, core.Node):
                fields[name] = resolve(value)
            elif type(value) is tuple:
                is_block = isinstance(node, core.Statement)
                fields[name] = self.resolve_block(value) if is_block else tuple(map(resolve, value))
        return type(node)(**fields)
