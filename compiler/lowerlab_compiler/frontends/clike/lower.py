"""Lowering of a whole C-like program to Core. The package `lowering` translates each function."""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder
from lowerlab_compiler.core.traversal import walk_nodes
from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.check import check_program
from lowerlab_compiler.frontends.clike.lowering.context import TranslationUnit
from lowerlab_compiler.frontends.clike.lowering.statements import lower_function
from lowerlab_compiler.frontends.clike.lowering.storage import Storage
from lowerlab_compiler.frontends.common.interface import Context, LoweringResult
from lowerlab_vm.support.diagnostics import LowerlabError
from lowerlab_vm.support.results import ResultBinding


def lower_program(program: c.Program, context: Context) -> LoweringResult:
    """Type-check `program` and lower it to Core. Raise `LowerlabError` if it has errors."""
    checked = check_program(program, context)
    if checked.errors:
        raise LowerlabError(*checked.errors)
    definitions = [*checked.imported_functions, *checked.program.functions]
    functions = {node.name: node for node in definitions if isinstance(node, c.Function)}
    externs = {node.name: node for node in definitions if isinstance(node, c.Extern)}
    names = {name: core.Variable(name, is_global=True) for name in functions}
    unit = TranslationUnit(Storage(definitions), names, externs)
    for name, definition in functions.items():
        unit.code[names[name]] = lower_function(unit, definition)

    used = {
        node.variable
        for node in walk_nodes(unit.code.values())
        if isinstance(node, core.Load | core.Assign)
    }
    initial_values = {
        variable: value
        for variable, value in unit.records.build_initial_values().items()
        if variable in used
    }
    globals_ = (*unit.code, *initial_values)
    body: core.Block = (
        *(core.Assign(name, function, function.span) for name, function in unit.code.items()),
        *(core.Assign(*initializer) for initializer in initial_values.items()),
        *map(_build_extern_lookup, externs.values()),
    )
    lowered = core.Program(globals_, body)
    if main := functions.get("main"):
        # The call is not in the source, so it has no span and no frame in a fault's traceback.
        result, call = core.Variable("status", True), core.Call(core.Load(names["main"]), ())
        result_binding = ResultBinding[core.Expression](None, core.Load(result, main.span))
        start = core.Let(result, call, main.span)
        lowered = core.Program((*globals_, result), (*body, start), (result_binding,))
    link = tuple(library for extern in externs.values() for library in extern.libraries)
    return LoweringResult(lowered, checked.warnings, checked.exported_functions, link)


def _build_extern_lookup(extern: c.Extern) -> core.Statement:
    """Build a statement that faults unless C defines the function `extern`."""
    lookup = CoreBuilder(extern.span).build_primitive("find_c", extern.name)
    return core.Evaluate(lookup, extern.span)
