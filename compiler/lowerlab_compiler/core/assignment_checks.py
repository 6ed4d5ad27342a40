"""Run-time checks for locals that may be read before they are assigned.

Back ends assume that a local has a value whenever it is read. Python does not guarantee that, so
each local with a possibly uninitialised read gets a flag:

    let x          let x = None; let x.set = 0
    x = e          x = e; x.set = 1
    x              check x.set; x
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.definite_assignment import find_maybe_uninitialized_loads
from lowerlab_compiler.core.traversal import rewrite_children, rewrite_program


def insert_assignment_checks(program: core.Program) -> core.Program:
    """Return `program` with a check before each possibly uninitialised read of a local."""
    maybe_uninitialized = {
        load for load in find_maybe_uninitialized_loads(program) if not load.variable.is_global
    }
    flags = {
        load.variable: core.Variable(f"{load.variable.name}.set") for load in maybe_uninitialized
    }

    def rewrite_node(node: core.Node) -> core.Node | core.Block:
        span = node.span
        match node:
            case core.Load(variable) if node in maybe_uninitialized:
                message = core.Constant(f"`{variable.name}` is used before it is assigned", span)
                check = core.Check(core.Load(flags[variable], span), message, span)
                return core.Sequence((check,), node, span)
            case core.Let(variable, None) if variable in flags:
                return (
                    core.Let(variable, core.Constant(None, span), span),
                    core.Let(flags[variable], core.Constant(0, span), span),
                )
            case core.Assign(variable) if variable in flags:
                set_flag = core.Assign(flags[variable], core.Constant(1, span), span)
                return (rewrite_children(node, rewrite_node), set_flag)
        return rewrite_children(node, rewrite_node)

    return rewrite_program(program, rewrite_node) if flags else program
