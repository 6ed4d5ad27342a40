"""The table of views. A view is a module with `render(unit) -> Rendering`."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from lowerlab.views.rendering.output import Rendering, format_preformatted, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.plugins.loading import PluginTable, build_lookup_error
from lowerlab_compiler.registry import LANGUAGES, Language
from lowerlab_vm.support.diagnostics import join_alternatives, suggest_spelling

__all__ = [
    "VIEWS",
    "CompilationUnit",
    "Rendering",
    "check_view_options",
    "format_preformatted",
    "get_default_views",
    "get_view",
    "list_views",
    "render_view",
]  # fmt: skip


@dataclass(frozen=True)
class View:
    """The view in the module `package.name`, or a plug-in's function `render`. If `runs_program`
    is true, the view executes the program again, on a reference interpreter."""

    name: str
    package: str
    summary: str
    runs_program: bool = False
    render: Callable[[CompilationUnit], Rendering] | None = None


VIEWS = PluginTable(
    (view.name, view)
    for view in (
        View("tokens", "syntax", "the tokens of the program, as the lexer splits them"),
        View("ast", "syntax", "the syntax tree"),
        View("core", "listings", "the program in Core, beside its source"),
        View("code", "listings", "the listing, beside its source"),
        View("asm", "listings", "with --to llvm, the assembly code for this machine"),
        View("cfg", "cfg", "the control-flow graph"),
        View("trace", "execution", "the machine's state at each step", runs_program=True),
        View("live", "cfg", "the live variables at each block"),
        View("reaching", "cfg", "the definitions that reach each block"),
        View("dom", "cfg", "the dominator tree and the loops"),
        View("ssa", "cfg", "the graph in SSA form, with its φs and dominance frontiers"),
        View("registers", "regalloc", "live ranges, and the coloured interference graph"),
        View("passes", "listings", "what each optimizer pass changed"),
        View(
            "profile", "cfg", "the graph, coloured by how often each block ran", runs_program=True
        ),
        View("step", "execution", "a stepper, to run forward and back", runs_program=True),
        View("heap", "memory", "frames and objects at the end of the run", runs_program=True),
        View("invariants", "analyzer", "what the static analyzer knows at each line"),
        View("rounds", "analyzer", "how it found each loop's invariant, with the widening"),
        View("nfa", "automata", "Thompson's NFA"),
        View("dfa", "automata", "the subset construction's table, beside its DFA"),
        View("minimal", "automata", "minimization round by round, beside the minimal DFA"),
        View(
            "run", "automata", "the automata on the input, or a lexer's tokens", runs_program=True
        ),
        View("classes", "parsing", "the methods that can parse the grammar"),
        View("sets", "parsing", "nullable, FIRST and FOLLOW"),
        View("items", "parsing", "the automaton of LR items"),
        View("table", "parsing", "the LL(1) or LR table"),
        View("conflicts", "parsing", "each conflict's items, and an input that reaches it"),
        View("ambiguity", "parsing", "a sentence with two trees"),
        View("parse", "parsing", "the parser's stack and action at each step", runs_program=True),
        View("derivation", "parsing", "the input's derivation", runs_program=True),
        View("tree", "parsing", "the input's parse tree", runs_program=True),
    )
)
_UNCOMPARED_VIEWS = ("tokens", "ast", "core", "step")  # the first three precede every option


def get_view(name: str) -> View:
    """Return the view called `name`. Raise `UsageError` if there is none."""
    if name not in VIEWS:
        hint = suggest_spelling(name, [*VIEWS, "none"]) or f"choose {join_alternatives(VIEWS)}"
        raise build_lookup_error(f"there is no view `{name}`", hint)
    return VIEWS[name]


def list_views(language: Language) -> list[str]:
    """Return the names of the views of `language`.

    Regular expressions and grammars each have their own package of views, and lack most others.
    """
    if language.is_formal:
        packages = (language.view_package, "")  # a plug-in's view has no package
        package_views = [name for name, view in VIEWS.items() if view.package in packages]
        return [*package_views, "tokens", "ast", "code", "trace", "step"]
    formal_packages = {other.view_package for other in LANGUAGES.values()}
    return [name for name, view in VIEWS.items() if view.package not in formal_packages]


def get_default_views(unit: CompilationUnit) -> list[str]:
    """Return the names of the views that a cell shows for `unit` when it has no `--show`."""
    if not unit.language.is_formal:
        return ["code", "cfg"]
    package = unit.language.view_package
    with enforce_compile_limits(unit.source, unit.options):
        names: list[str] = import_module(f"{__package__}.{package}.defaults").views(unit)
    return names


def check_view_options(unit: CompilationUnit) -> None:
    """Raise `LowerlabError` if a `--compare` of `unit` fails to compile, or `--function` names no
    function."""
    for _, variant in unit.comparisons:
        _ = variant.compilation
    if unit.functions:
        from lowerlab.views.rendering.selection import FunctionSelection

        with enforce_compile_limits(unit.source, unit.options):
            FunctionSelection(unit).check_names()


def render_view(name: str, unit: CompilationUnit) -> Rendering:
    """Render the view `name` of `unit`, or a message if the language lacks that view."""
    view, available_views = get_view(name), list_views(unit.language)
    if name not in available_views:
        choices = join_alternatives(available_views)
        return render_message(
            f"There is no `{name}` view in `%%{unit.language.name}`. Choose {choices}."
        )
    render = view.render or import_module(f"{__package__}.{view.package}.{name}").render
    check_view_options(unit)
    with enforce_compile_limits(unit.source, unit.options):
        if unit.comparisons and name not in _UNCOMPARED_VIEWS:
            from lowerlab.views.listings.comparison import render_comparison

            return render_comparison(unit, render)
        rendering: Rendering = render(unit)
    return rendering
