"""The front end of a language that a plug-in registers.

Every call into the plug-in is guarded, and its Core is verified, so a defect in the plug-in is
reported at the plug-in's line.
"""

from collections.abc import Callable
from dataclasses import dataclass, is_dataclass
from functools import partial
from typing import Any

import lark

from lowerlab_compiler.core.verifier import MalformedCoreError, verify_program
from lowerlab_compiler.frontends.common.interface import (
    Context,
    DisplayTree,
    FrontEnd,
    LoweringResult,
    Token,
    check_nesting,
)
from lowerlab_compiler.frontends.plugin.grammar import PluginGrammar
from lowerlab_compiler.frontends.plugin.lexicon import split_tokens
from lowerlab_compiler.plugins.errors import (
    PluginError,
    locate_function,
    record_constructions,
    report_plugin_errors,
)
from lowerlab_vm.support.source import Source, Span


@dataclass(frozen=True)
class PluginStages:
    """The stages of the language `name`. `syntax` is its grammar, or else its `parse` function."""

    name: str
    syntax: PluginGrammar | Callable[[Source], Any]
    lower: Callable[[Any, Source], Any]

    def create_front_end(self) -> FrontEnd:
        """Return these stages as the pipeline calls them."""
        return FrontEnd(
            self._tokenize_source, self._parse_source, _build_display_tree, self._lower_tree
        )

    def _tokenize_source(self, source: Source) -> list[Token]:
        if isinstance(self.syntax, PluginGrammar):
            return self.syntax.tokenize_source(source)
        return split_tokens(source)

    def _parse_source(self, source: Source, context: Context) -> Any:
        if isinstance(self.syntax, PluginGrammar):
            return self.syntax.parse_tree(source)
        with report_plugin_errors(f"`parse` of the language `{self.name}`", self.syntax):
            return self.syntax(source)

    def _call_lower(self, tree: Any, source: Source) -> Any:
        with report_plugin_errors(f"`lower` of the language `{self.name}`", self.lower):
            return self.lower(tree, source)

    def _lower_tree(self, tree: Any, context: Context) -> LoweringResult:
        assert context.source
        try:
            return LoweringResult(verify_program(self._call_lower(tree, context.source)))
        except MalformedCoreError as error:
            diagnostic = error.diagnostics[0]
        message = f"`lower` of the language `{self.name}` built {diagnostic.message}"
        if diagnostic.span:
            message += f", for {diagnostic.span!r}"
        span = self._locate_malformed_node(context.source, context) or locate_function(self.lower)
        raise PluginError(message, span, diagnostic.hint)

    def _locate_malformed_node(self, source: Source, context: Context) -> Span | None:
        """Lower `source` again, and return the plug-in's line that constructs the malformed node.

        Recording constructions is slow, so it is done only after a failure.
        """
        tree = self._parse_source(source, context)
        try:
            program, locate = record_constructions(partial(self._call_lower, tree, source))
        except MalformedCoreError:  # `lower` calls the verifier itself
            return None
        try:
            verify_program(program)
        except MalformedCoreError as error:
            return locate(error.node)
        return None


def _build_display_tree(tree: Any, context: Context, role: str = "", depth: int = 0) -> DisplayTree:
    """Return the display tree of a lark tree, or of any nesting of objects, tuples and lists."""
    span = getattr(tree, "span", None)
    span = span if isinstance(span, Span) else None
    if context.source and isinstance(tree, lark.Tree | lark.Token):
        span = context.source.get_span(tree)
    check_nesting(depth, span)
    label, members = type(tree).__name__, []
    if isinstance(tree, lark.Token):
        label = f"{'token' if tree.type.startswith('__') else tree.type} {tree}"
    elif isinstance(tree, lark.Tree):
        label, members = str(tree.data), [("", child) for child in tree.children]
    elif isinstance(tree, tuple | list) and not hasattr(tree, "_fields"):
        members = [("", item) for item in tree]
    elif (fields := _get_fields(tree)) is None:
        label = str(tree)
    else:
        for name, value in fields.items():
            if isinstance(value, list) or type(value) is tuple:
                members += [(name, item) for item in value]
            elif isinstance(value, str | int | float):
                label += f" {value}"
            else:
                members.append((name, value))
    children = [
        _build_display_tree(member, context, name, depth + 1)
        for name, member in members
        if member is not None and not isinstance(member, Span | Source)
    ]
    return DisplayTree(label, children, span, role)


def _get_fields(node: Any) -> dict[str, Any] | None:
    """Return the fields of the syntax tree node `node` by name, or `None` if it is a leaf."""
    if isinstance(node, dict):
        return {str(key): value for key, value in node.items()}
    if is_dataclass(node) or isinstance(node, tuple):
        names = getattr(node, "_fields", None) or node.__dataclass_fields__  # type: ignore[union-attr]
        return {name: getattr(node, name, None) for name in names}
    attributes = {} if callable(node) else getattr(node, "__dict__", {})
    return {name: value for name, value in attributes.items() if name[:1] != "_"} or None
