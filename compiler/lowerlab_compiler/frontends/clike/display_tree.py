"""The display tree of a checked program, with each expression's type and each `val` conversion.

A program with type errors is drawn too, with `?` for each unknown type.
"""

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.check import check_program
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree, Node


def build_display_tree(program: c.Program, context: Context) -> DisplayTree:
    """Type-check `program`, and return the display tree of the result."""
    return _build_subtree(check_program(program, context).program, "")


def _build_subtree(node: Node, role: str) -> DisplayTree:
    children = [_build_subtree(child, name) for name, child in c.iter_children(node)]
    label = _format_label(node)
    if isinstance(node, c.Expression):
        label += f" : {node.type or '?'}"
    return DisplayTree(label, children, node.span, role)


def _format_label(node: Node) -> str:
    kind = type(node).__name__
    match node:
        case c.Val():
            return "val"
        case c.Function() | c.Extern():
            return f"{kind} {node.signature}"
        case c.Lambda(parameters):
            parameter_list = ", ".join(
                f"{parameter.type} {parameter.name}" for parameter in parameters
            )
            return f"{kind} [{', '.join(copy.name for copy, _ in node.captured)}]({parameter_list})"
        case c.Declaration(declared_type, name):
            return f"{kind} {declared_type} {name}"
        case c.Boolean(value):
            return f"{kind} {str(value).lower()}"
        case (
            c.Number(attribute)
            | c.Name(attribute)
            | c.FunctionName(attribute)
            | c.Call(attribute)
            | c.Unary(attribute)
            | c.Binary(attribute)
        ):
            return f"{kind} {attribute}"
    return kind
