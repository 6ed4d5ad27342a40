"""Imp's syntax trees. A program is a command, and so is a body: several make a `Sequence`."""

from lowerlab_compiler.frontends.common.interface import Node


class Number(Node):
    value: int


class Boolean(Node):
    value: bool


class Name(Node):
    name: str


class Not(Node):
    operand: Expression


class Operation(Node):
    """The operator is one of `+ - * / == < <= > >= and or`."""

    operator: str
    left: Expression
    right: Expression


Expression = Number | Boolean | Name | Not | Operation


class Var(Node):
    name: str
    value: Expression


class Const(Node):
    name: str
    value: Expression


class Fn(Node):
    name: str
    parameters: tuple[str, ...]
    body: Command


class Rec(Node):
    name: str
    parameters: tuple[str, ...]
    body: Command


Declaration = Var | Const | Fn | Rec


class Nop(Node):
    pass


class Assign(Node):
    name: str
    value: Expression


class Call(Node):
    name: str
    arguments: tuple[Expression, ...]


class Print(Node):
    value: Expression


class While(Node):
    condition: Expression
    body: Command


class If(Node):
    """Without an `else`, `if_false` is a `Nop`."""

    condition: Expression
    if_true: Command
    if_false: Command


class Let(Node):
    declaration: Declaration
    body: Command


class Sequence(Node):
    """Two commands or more."""

    commands: tuple[Command, ...]


class Choose(Node):
    """Two branches or more."""

    branches: tuple[Command, ...]


Command = Nop | Assign | Call | Print | While | If | Let | Sequence | Choose
