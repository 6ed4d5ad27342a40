"""S's syntax trees: the lecture's abstract syntax. A program is a `Block`.

Two forms are syntactic sugar, and have no node: `lv++` is `lv = lv + 1`, and an `if` without `else`
has an empty block as its `if_false`.
"""

from lowerlab_compiler.frontends.common.interface import Node


class Number(Node):
    value: int


class Variable(Node):
    name: str


class Element(Node):
    """`array[index]`"""

    array: str
    index: Expression


class Unary(Node):
    operator: str
    operand: Expression


class Binary(Node):
    operator: str
    left: Expression
    right: Expression


Expression = Number | Variable | Element | Unary | Binary


class Declaration(Node):
    """`int name;`, or with a size, `int[size] name;`"""

    name: str
    size: int | None = None


class Assignment(Node):
    target: Variable | Element
    value: Expression


class If(Node):
    condition: Expression
    if_true: Statement
    if_false: Statement


class While(Node):
    condition: Expression
    body: Statement


class DoWhile(Node):
    body: Statement
    condition: Expression


class Read(Node):
    name: str


class Print(Node):
    value: Expression


class Block(Node):
    declarations: tuple[Declaration, ...]
    statements: tuple[Statement, ...]


Statement = Assignment | If | While | DoWhile | Read | Print | Block
