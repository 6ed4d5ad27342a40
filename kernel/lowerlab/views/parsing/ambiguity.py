"""The `ambiguity` view: one sentence, and its two trees side by side."""

from lowerlab.views.parsing.defaults import get_parser_program
from lowerlab.views.parsing.forest import render_forest
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.rendering.truncation import ViewLimits
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.grammar.ambiguity import Ambiguity
from lowerlab_compiler.formal.grammar.productions import Tree, format_symbols

_MAX_UNCOLLAPSED_NODES = 60


def render(unit: CompilationUnit) -> Rendering:
    """Render an ambiguous sentence of the grammar in `unit`, or say that none was found."""
    tables = get_parser_program(unit).tables
    if tables.ambiguity:
        return render_ambiguity(tables.ambiguity, ViewLimits(unit, "ambiguity"))
    if tables.default_table.conflict_cells:
        return render_message("A bounded search found no sentence with two trees.")
    if tables.lalr.resolved_conflicts:
        return render_message("Precedence leaves each sentence at most one tree.")
    return render_message("The grammar is LR(1), so it is unambiguous.")


def render_ambiguity(ambiguity: Ambiguity, limits: ViewLimits) -> Rendering:
    """Render the two parse trees of `ambiguity`, collapsing the common parts of large trees."""
    first, second = ambiguity.trees
    title = f"Two trees for: {format_symbols(ambiguity.sentence)}"
    if len(list(first.walk_preorder())) > _MAX_UNCOLLAPSED_NODES:
        shared = set(first.walk_preorder()) & set(second.walk_preorder())
        first, second = (_collapse_shared_subtrees(tree, shared) for tree in (first, second))
    return render_forest([first, second], title, limits)


def _collapse_shared_subtrees(tree: Tree, shared: set[Tree]) -> Tree:
    """Return `tree` with each subtree in `shared` reduced to its root and its tokens."""
    if not tree.children:
        return tree
    if tree in shared:
        return Tree(tree.symbol, tree.production, (Tree(format_symbols(tree.leaves())),))
    children = tuple(_collapse_shared_subtrees(child, shared) for child in tree.children)
    return Tree(tree.symbol, tree.production, children)
