"""The interface between the pipeline and a front end, and the checks that front ends share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, NamedTuple

from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.history import CellHistory
from lowerlab_compiler.options import Options
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import Diagnostic, LowerlabError, make_error
from lowerlab_vm.support.records import Record
from lowerlab_vm.support.source import Source, Span


class Token(NamedTuple):
    kind: str
    text: str
    span: Span


class Node(Record):
    """The base of syntax trees."""


class DisplayTree(NamedTuple):
    """A syntax tree to draw. `role` names the node's relation to its parent."""

    label: str
    children: Sequence[DisplayTree] = ()
    span: Span | None = None
    role: str = ""


@dataclass(frozen=True)
class Context:
    """The settings for one compilation.

    In a `shared` notebook cell, `earlier_globals` names the globals that have values, oldest first,
    and `session_state` comes from the `LoweringResult` of the language's previous cell. `prelude`
    has statements of earlier cells to run first. The other fields come from `Options`.
    """

    textbook: bool = False
    shared: bool = False
    earlier_globals: tuple[str, ...] = ()
    session_state: Any = None
    prelude: tuple[Any, ...] = ()
    link: tuple[str, ...] = ()
    basic: bool = False
    dialect: str | None = None
    files: tuple[str, ...] = ()
    allow_includes: bool = True
    source: Source | None = None  # the text that is being compiled


class LoweringResult(NamedTuple):
    """A Core program. `link` has the C libraries that it needs, including earlier cells'."""

    program: core.Program
    warnings: Sequence[Diagnostic] = ()
    session_state: Any = None
    link: tuple[str, ...] = ()


def build_default_display_tree(
    tree: Any, context: Context | None = None, role: str = ""
) -> DisplayTree:
    """Return the display tree of the dataclass `tree`. Fields that are not nodes go in the
    label."""
    label_parts, children = [type(tree).__name__], []
    for name in (field.name for field in fields(tree)):
        value = getattr(tree, name)
        if is_dataclass(value):
            children.append(build_default_display_tree(value, context, name))
        elif isinstance(value, Span) or value is None:
            continue
        elif isinstance(value, tuple | list) and all(map(is_dataclass, value)):
            children += [build_default_display_tree(item, context, name) for item in value]
        else:
            label_parts.append(str(value))
    return DisplayTree(" ".join(label_parts), children, getattr(tree, "span", None), role)


@dataclass(frozen=True)
class FrontEnd:
    """The stages of a language. `lower` checks a tree and translates it to Core. `load` makes a
    tree executable, untranslated, on the language's own machine. A language has either or both."""

    tokenize: Callable[[Source], list[Token]]
    parse: Callable[[Source, Context], Any]
    build_display_tree: Callable[[Any, Context], DisplayTree] = build_default_display_tree
    lower: Callable[[Any, Context], LoweringResult] | None = None
    load: Callable[[Any, Options], Executable] | None = None
    create_history: Callable[[], CellHistory] | None = None  # for a notebook


def build_extension_error(extension: str, span: Span | None) -> LowerlabError:
    """Return the error for using `extension` under `--textbook`."""
    message = f"{extension} is an extension to the base language"
    return make_error(message, span, "leave out `--textbook` to use it")


def build_limit_error(name: str, span: Span | None) -> LowerlabError:
    """Return the compile-time error for exceeding the limit `name`."""
    fault = limits.make_fault(name)
    return make_error(fault.message, span, fault.hint)


def check_nesting(depth: int, span: Span | None) -> None:
    """Raise an error at `span` if `depth` exceeds the nesting limit."""
    if depth > limits.get_active().nesting:
        raise build_limit_error("nesting", span)


def parse_integer(digits: str, span: Span) -> int:
    """Return the value of `digits`. Conversion takes quadratic time, so the length is limited."""
    if len(digits) > limits.get_active().digits:
        raise build_limit_error("digits", span)
    return int(digits)
