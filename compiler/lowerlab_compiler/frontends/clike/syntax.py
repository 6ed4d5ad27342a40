"""C-like's syntax trees, which follow the abstract syntax in the language's specification.

The parser leaves each expression's `type` and each name's `symbol` empty. The checker returns the
same tree with those fields filled in, and with a `Val` wherever a reference is converted to its
value. An expression that contains an error keeps the type `None`.
"""

from collections.abc import Iterator
from dataclasses import dataclass, field, fields

from lowerlab_compiler.frontends.clike.types import BOOL as BOOL
from lowerlab_compiler.frontends.clike.types import INT as INT
from lowerlab_compiler.frontends.clike.types import Signature
from lowerlab_compiler.frontends.clike.types import Type as Type
from lowerlab_compiler.frontends.common.interface import Node
from lowerlab_vm.support.source import Span


@dataclass(frozen=True, eq=False)
class Symbol:
    """A variable or a parameter. Symbols are compared by identity, so two declarations of a name
    are distinct, and so is the copy that a lambda captures."""

    name: str
    type: Type
    span: Span | None
    is_copy: bool = False


class _Typed(Node):
    type: Type | None = field(default=None, kw_only=True, compare=False, repr=False)


class _Named(Node):
    symbol: Symbol | None = field(default=None, kw_only=True, compare=False, repr=False)


class Number(_Typed):
    value: int


class Boolean(_Typed):
    value: bool


class Name(_Typed, _Named):
    """A variable. The name of an object has a reference type."""

    name: str


class Val(_Typed):
    """The value that the reference `operand` refers to. Only the checker creates this node."""

    operand: Expression


class Unary(_Typed):
    operator: str
    operand: Expression


class Binary(_Typed):
    operator: str
    left: Expression
    right: Expression


class Conditional(_Typed):
    condition: Expression
    if_true: Expression
    if_false: Expression


class Assignment(_Typed):
    """An assignment. If it stands for an `Update`, `value` may call the target's object `alias`."""

    target: Expression
    value: Expression
    alias: Symbol | None = field(default=None, kw_only=True, compare=False, repr=False)


class Update(_Typed):
    """`target operator= value`, or `++` or `--`, for which `value` is 1. The checker rewrites the
    node to an `Assignment`."""

    operator: str
    target: Expression
    value: Expression
    is_postfix: bool = False


class Call(_Typed):
    """A call of a name. After checking, `function` names a function and no argument is missing."""

    function: str
    arguments: tuple[Expression, ...]


class Apply(_Typed):
    """A call whose callee is any other expression."""

    callee: Expression
    arguments: tuple[Expression, ...]


class Braces(_Typed):
    """The leading items of an array. The type is that of the object being initialized."""

    items: tuple[Expression, ...]


class Subscript(_Typed):
    """`array[index]`. The checker rewrites a pointer's subscript `p[i]` to `*(p + i)`."""

    array: Expression
    index: Expression


class Address(_Typed):
    operand: Expression


class Dereference(_Typed):
    pointer: Expression


class Lambda(_Typed):
    """A lambda. The checker fills in `captured` with each copy's symbol and initializer."""

    parameters: tuple[Parameter, ...]
    result: Type
    body: Block
    name: str = field(default="lambda", kw_only=True, compare=False, repr=False)
    captured: tuple[tuple[Symbol, Expression], ...] = field(
        default=(), kw_only=True, compare=False, repr=False
    )


# Like `Val`, the next three nodes are created by the checker, which resolves names.


class Null(_Typed):
    pass


class FunctionName(_Typed):
    name: str


class Partial(_Typed):
    """A call that leaves out some arguments."""

    callee: Expression
    arguments: tuple[Expression, ...]
    desugared: Lambda = field(kw_only=True, compare=False, repr=False)


Expression = (
    Number | Boolean | Name | Val | Unary | Binary | Conditional | Assignment | Call | Apply
    | Braces | Subscript | Address | Dereference | Lambda | Null | FunctionName | Partial | Update
)  # fmt: skip

# Statements


class Block(Node):
    statements: tuple[Statement, ...]


class If(Node):
    condition: Expression
    if_true: Statement
    if_false: Statement | None = None


class While(Node):
    condition: Expression
    body: Statement


class DoWhile(Node):
    body: Statement
    condition: Expression


class For(Node):
    """A `for` loop. A `condition` that is left out is `true`."""

    initializers: tuple[Statement, ...]
    condition: Expression
    steps: tuple[Statement, ...]
    body: Statement


class Break(Node):
    pass


class Continue(Node):
    pass


class Return(Node):
    """A `return`. `at_risk` has the local objects that a returned reference may refer to."""

    value: Expression
    at_risk: tuple[Symbol, ...] = field(default=(), kw_only=True, compare=False, repr=False)


class Assert(Node):
    condition: Expression


class Evaluate(Node):
    """An expression as a statement."""

    value: Expression


class Print(Node):
    """`print(value);`. Only the checker creates this node, since a program may define `print`."""

    value: Expression


class Declaration(_Named):
    type: Type
    name: str
    value: Expression


Statement = (
    Block | If | While | DoWhile | For | Break | Continue | Return | Assert | Evaluate | Print
    | Declaration
)  # fmt: skip

# Programs


class Parameter(_Named):
    type: Type
    name: str


class _FunctionHeader(Node):
    name: str
    parameters: tuple[Parameter, ...]
    result: Type

    @property
    def signature(self) -> str:
        parameters = ", ".join(
            f"{parameter.type} {parameter.name}" for parameter in self.parameters
        )
        return f"{self.name}({parameters}) -> {self.result}"

    @property
    def type(self) -> Type:
        return Type(Signature(tuple(parameter.type for parameter in self.parameters), self.result))


class Function(_FunctionHeader):
    body: Block


class Extern(_FunctionHeader):
    """A C function. Its cell's `libraries` are retained for the later cells that call the
    function."""

    libraries: tuple[str, ...] = field(default=(), kw_only=True, compare=False, repr=False)


Definition = Function | Extern


class Program(Node):
    functions: tuple[Definition, ...]


def iter_children(node: Node) -> Iterator[tuple[str, Node]]:
    """Yield the children of `node` in source order, each with its field name ("" in a tuple)."""
    for node_field in fields(node):
        value = getattr(node, node_field.name) if node_field.compare else None
        if isinstance(value, Node):
            yield node_field.name, value
        elif type(value) is tuple and node_field.name != "parameters":
            yield from (("", item) for item in value)


def is_reference(node: Expression) -> bool:
    """Return whether `node` has a reference type."""
    return node.type is not None and node.type.is_reference


def get_type(node: Expression) -> Type:
    """Return the type of `node`, which must have been checked without errors."""
    assert node.type, "every expression of a checked program must have a type"
    return node.type
