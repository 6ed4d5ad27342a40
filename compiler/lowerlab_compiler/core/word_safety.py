"""Whether a static program can run on untagged words, with no check of their types at run time.

A back end trusts a static program: it would index an integer as if it were an array. Our own front
ends check types before they lower. For any other program, this module infers one *kind* for each
variable and each function's result, by unification:

    integer       which includes a boolean
    array         of integers
    reference     to an integer variable

A function must be defined once, at the top level, and only be called by name. A reference must
not outlive its frame, so it may be passed only to a `Let` or a parameter. So may an array, in a
program that has a local array.

The rules are sound, but not complete. `legalization` adds run-time checks to the other programs.
"""

from collections.abc import Iterable
from enum import Enum, auto

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.closure_conversion import analyse_variable_uses
from lowerlab_compiler.core.traversal import (
    can_fall_through,
    get_children,
    get_root_nodes,
    match_function_definition,
)


class _Kind(Enum):
    INTEGER = auto()
    ARRAY = auto()
    REFERENCE = auto()


type _Term = _Kind | core.Variable | core.Function  # a function stands for the kind of its result


class _UnsafeProgramError(Exception):
    pass


def is_word_safe(program: core.Program) -> bool:
    """Return whether the static, well-formed `program` obeys the rules of this module."""
    try:
        _KindInference(program).check_program()
    except _UnsafeProgramError:
        return False
    return not analyse_variable_uses(program).captured


class _KindInference:
    def __init__(self, program: core.Program) -> None:
        self.program = program
        self.functions = dict(filter(None, map(match_function_definition, program.body)))
        self.parents: dict[_Term, _Term] = {}  # a union-find forest, in which kinds are roots
        self.escaping: list[_Term] = []  # the values that may outlive their scope
        self.frame_kinds = {_Kind.REFERENCE}  # the kinds that may point into a frame
        self.function: core.Function | None = None

    def check_program(self) -> None:
        for node in get_root_nodes(self.program):
            match match_function_definition(node):
                case name, function if name.is_global and self.functions[name] is function:
                    self.function = function
                    self.infer_kinds(function.body)
                    if can_fall_through(function.body):
                        self.unify_terms(function, _Kind.INTEGER)
                case _:
                    self.infer_kind(node)
        if not self.frame_kinds.isdisjoint(map(self.find_root, self.escaping)):
            raise _UnsafeProgramError

    def find_root(self, term: _Term) -> _Term:
        while (parent := self.parents.get(term, term)) is not term:
            self.parents[term] = self.parents.get(parent, parent)
            term = parent
        return term

    def unify_terms(self, first: _Term, second: _Term) -> _Term:
        first, second = self.find_root(first), self.find_root(second)
        if isinstance(first, _Kind):
            first, second = second, first
        if isinstance(first, _Kind) and first is not second:
            raise _UnsafeProgramError
        self.parents[first] = second
        return second

    def require_kind(self, kind: _Term, *nodes: core.Node) -> _Term:
        for node in nodes:
            self.unify_terms(self.infer_kind(node), kind)
        return kind

    def infer_kinds(self, nodes: Iterable[core.Node]) -> None:
        for node in nodes:
            self.infer_kind(node)

    def infer_kind(self, node: core.Node) -> _Term:
        """Return the kind of `node`, which is `INTEGER` for a statement."""
        if getattr(node, "variable", None) in self.functions:
            raise _UnsafeProgramError
        match node:
            case core.Load(variable):
                return variable
            case core.Let(variable):
                self.require_kind(variable, *get_children(node))
            case core.Assign(variable, value):
                self.escaping.append(self.require_kind(variable, value))
            case core.Return(value) if self.function:
                self.escaping.append(self.require_kind(self.function, value))
            case core.Call(core.Load(name), arguments) if (
                function := self.functions.get(name)
            ) and len(arguments) == len(function.parameters):
                for parameter, argument in zip(function.parameters, arguments, strict=True):
                    self.require_kind(parameter, argument)
                return function
            case core.NewArray(size) if size:
                if node.is_local:
                    self.frame_kinds.add(_Kind.ARRAY)
                return _Kind.ARRAY
            case core.AddressOf(variable):
                self.unify_terms(variable, _Kind.INTEGER)
                return _Kind.REFERENCE
            case core.Index() | core.SetIndex() | core.Unary("len"):
                array, *integers = get_children(node)
                self.require_kind(_Kind.ARRAY, array)
                self.require_kind(_Kind.INTEGER, *integers)
            case core.Dereference() | core.Store():
                reference, *integers = get_children(node)
                self.require_kind(_Kind.REFERENCE, reference)
                self.require_kind(_Kind.INTEGER, *integers)
            case core.Conditional(condition, if_true, if_false):
                self.require_kind(_Kind.INTEGER, condition)
                return self.require_kind(self.infer_kind(if_true), if_false)
            case core.Sequence(statements, result):
                self.infer_kinds(statements)
                return self.infer_kind(result)
            case core.Evaluate(value):
                self.infer_kind(value)
            case core.Constant(int()) | core.Write(core.Constant(str())):
                pass
            case core.Check(condition, None | core.Constant(str())):
                self.require_kind(_Kind.INTEGER, condition)
            case core.Binary("+=" | "*="):
                raise _UnsafeProgramError
            case _ if isinstance(node, _INTEGER_NODES):
                self.require_kind(_Kind.INTEGER, *get_children(node))
            case _:
                raise _UnsafeProgramError
        return _Kind.INTEGER


# The nodes whose operands and results are all integers.
_INTEGER_NODES = (
    core.Unary, core.Binary, core.ShortCircuit, core.Primitive, core.Read, core.Write,
    core.If, core.While, core.DoWhile, core.Break, core.Continue,
)  # fmt: skip
