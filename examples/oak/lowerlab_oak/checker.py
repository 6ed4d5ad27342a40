"""The type checker for statements and expressions."""

from collections import ChainMap
from typing import Any

from lark import Tree

from lowerlab.core import Source
from lowerlab_oak.classes import ClassTable, Node

type Scope = ChainMap[str, str]  # the type of each variable
_RESULT = "return"  # in a scope, the result type of the enclosing method
_LITERAL_TYPES = {"true": "bool", "false": "bool", "null": "null"}


class Checker:
    """Checks the program `tree`, and records the type of each expression."""

    def __init__(self, tree: Tree[Any], source: Source) -> None:
        self.table, self._types = ClassTable(tree, source), dict[int, str]()
        self.reject_unless = self.table.reject_unless
        self.check_block(tree, ChainMap())

    def get_type(self, node: Node) -> str:
        """Return the type of the expression `node`."""
        return self._types[id(node)]  # lark's trees compare by value

    def declare_variable(self, name: Node, type_node: Node, scope: Scope) -> None:
        """Add the variable `name` to the innermost block of `scope`."""
        self.reject_unless(name != "this", name, "`this` cannot be declared")
        self.reject_unless(name not in scope.maps[0], name, f"`{name}` is declared twice")
        scope[name] = self.table.resolve_type(type_node)

    def check_method(self, node: Node, class_name: str) -> None:
        """Check the body of the method `node`, which sees only `this` and its parameters."""
        name, parameters, result, body = node.children
        scope = ChainMap({"this": str(class_name), _RESULT: self.table.resolve_type(result)})
        for parameter in parameters.children:
            self.declare_variable(parameter.children[0], parameter.children[1], scope)
        always_returns = self.check_block(body, scope)
        self.reject_unless(always_returns, name, f"`{name}` can reach its end without a `return`")

    def check_block(self, node: Node, scope: Scope) -> bool:
        """Check the statements of `node` in a new scope. Return whether every path returns."""
        inner = scope.new_child()
        outcomes = [self.check_statement(statement, inner) for statement in node.children]
        return any(outcomes)

    def check_statement(self, node: Node, scope: Scope) -> bool:
        """Check the statement `node`, and return whether every path through it returns."""
        match node.data, node.children:
            case "class_definition", [name, _, *members]:
                for method in (member for member in members if member.data == "method"):
                    self.check_method(method, name)
            case "block", _:
                return self.check_block(node, scope)
            case "declaration", [name, type_node, value]:
                self.expect_type(value, self.table.resolve_type(type_node), scope)
                self.declare_variable(name, type_node, scope)
            case "assignment", [target, value]:
                expected = self.infer_type(target, scope)
                first = target.children[0] if target.children else None
                is_variable = target.data == "variable" and first != "this"
                is_field = target.data == "member" and self.get_type(first) in self.table.classes
                is_assignable = is_variable or is_field or target.data == "element"
                self.reject_unless(is_assignable, target, "this cannot be assigned")
                self.expect_type(value, expected, scope)
            case "evaluation", [value]:
                self.infer_type(value, scope)
            case "print", [value]:
                actual = self.infer_type(value, scope)
                self.reject_unless(actual in ("int", "bool"), value, f"cannot print {actual}")
            case "return", [value]:
                self.reject_unless(_RESULT in scope, node, "`return` is outside a method")
                self.expect_type(value, scope[_RESULT], scope)
                return True
            case "while", [condition, body]:
                self.expect_type(condition, "bool", scope)
                self.check_block(body, scope)
            case "if", [condition, *branches]:
                self.expect_type(condition, "bool", scope)
                outcomes = [x is not None and self.check_statement(x, scope) for x in branches]
                return all(outcomes)
        return False

    def expect_type(self, node: Node, expected: str, scope: Scope) -> str:
        """Check that the type of `node` is a subtype of `expected`, and return `expected`."""
        actual = self.infer_type(node, scope)
        message = f"expected {expected}, but this is {actual}"
        self.reject_unless(self.table.is_subtype(actual, expected), node, message)
        return expected

    def infer_type(self, node: Node, scope: Scope) -> str:
        """Check the expression `node`, and record and return its type."""
        self._types[id(node)] = self._apply_rule(node, scope)
        return self.get_type(node)

    def _apply_rule(self, node: Node, scope: Scope) -> str:
        classes, is_subtype = self.table.classes, self.table.is_subtype
        match node.data, node.children:
            case "literal", [text]:
                return _LITERAL_TYPES.get(text, "int")
            case "variable", [name]:
                self.reject_unless(name in scope, name, f"`{name}` is not declared")
                return scope[name]
            case "unary", [operator, operand]:
                return self.expect_type(operand, "int" if operator == "-" else "bool", scope)
            case "binary", [left, "==" | "!=", right]:
                a, b = self.infer_type(left, scope), self.infer_type(right, scope)
                are_related = is_subtype(a, b) or is_subtype(b, a)
                self.reject_unless(are_related, node, f"cannot compare {a} with {b}")
                return "bool"
            case "binary", [left, operator, right]:
                for operand in (left, right):
                    self.expect_type(operand, "bool" if operator in ("&&", "||") else "int", scope)
                return "int" if operator in ("+", "-", "*", "/", "%") else "bool"
            case "member", [owner, name]:
                type_ = self.infer_type(owner, scope)
                fields = classes[type_].fields if type_ in classes else {}
                fields = {"length": "int"} if type_.endswith("[]") else fields
                self.reject_unless(name in fields, name, f"{type_} has no field `{name}`")
                return fields[name]
            case "call", [owner, name, arguments]:
                type_ = self.infer_type(owner, scope)
                methods = classes[type_].methods if type_ in classes else {}
                self.reject_unless(name in methods, name, f"{type_} has no method `{name}`")
                types = methods[name].parameter_types
                message = f"`{name}` takes ({', '.join(types)})"
                self.reject_unless(len(arguments.children) == len(types), node, message)
                for argument, expected in zip(arguments.children, types, strict=True):
                    self.expect_type(argument, expected, scope)
                return methods[name].result_type
            case "element", [array, index]:
                type_ = self.infer_type(array, scope)
                self.reject_unless(
                    type_.endswith("[]"), array, f"expected an array, but this is {type_}"
                )
                self.expect_type(index, "int", scope)
                return type_.removesuffix("[]")
            case "new_object", [name]:
                self.reject_unless(name in classes, name, f"there is no class `{name}`")
                return str(name)
            case "new_array", [item, length]:
                self.expect_type(length, "int", scope)
                return self.table.resolve_type(item) + "[]"
        return "int"  # `read()`
