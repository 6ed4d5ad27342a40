"""The translation of Oak to dynamic Core, whose lists are garbage collected on every target.

an object    the list [vtable, field, ...]
a vtable     a global tuple of functions, each of which takes `this` first
an array     a list
null         None
"""

from collections import ChainMap
from typing import Any

from lark import Tree

from lowerlab import core
from lowerlab_oak.checker import Checker
from lowerlab_oak.classes import Node

type Scope = ChainMap[str, core.Variable]
_DEFAULT_VALUES = {"int": 0, "bool": False}  # and otherwise None
_LITERALS = {"true": True, "false": False, "null": None}
_OPERATORS: dict[str, Any] = {"%": "rem", "&&": "and", "||": "or"}  # the others are as in Core


def lower_program(tree: Tree[Any], source: core.Source) -> core.Program:
    """Type-check `tree`, and return it as Core."""
    return _Lowering(Checker(tree, source), source).lower_program(tree)


class _Lowering:
    def __init__(self, checker: Checker, source: core.Source) -> None:
        self.source, self.get_type, self.classes = source, checker.get_type, checker.table.classes
        self.vtables = {name: core.Variable(name, is_global=True) for name in self.classes}

    def lower_program(self, tree: Tree[Any]) -> core.Program:
        builder, definitions = core.Builder(), []
        functions: dict[int, core.Variable] = {}  # by the `id` of a method's definition
        for class_name in sorted(self.classes, key=lambda name: len(self.classes[name].ancestors)):
            methods = [method.definition for method in self.classes[class_name].methods.values()]
            for method in (method for method in methods if id(method) not in functions):
                name = f"{class_name}.{method.children[0]}"
                functions[id(method)] = variable = core.Variable(name, is_global=True)
                definitions.append(builder.build_assign(variable, self.lower_method(name, method)))
            vtable = builder.build_tuple(functions[id(method)] for method in methods)
            definitions.append(builder.build_assign(self.vtables[class_name], vtable))
        body = (*definitions, *self.lower_block(tree, ChainMap()))
        return core.Program((*functions.values(), *self.vtables.values()), body, dynamic=True)

    def lower_method(self, name: str, node: Node) -> core.Function:
        _, parameters, _, body = node.children
        names = ["this", *(str(parameter.children[0]) for parameter in parameters.children)]
        scope = {parameter: core.Variable(parameter) for parameter in names}
        block = self.lower_block(body, ChainMap(scope))
        return core.Function(name, tuple(scope.values()), block, self.source.get_span(node))

    def lower_block(self, node: Node, scope: Scope) -> tuple[core.Statement, ...]:
        inner = scope.new_child()
        return tuple(x for child in node.children for x in self.lower_statement(child, inner))

    def lower_statement(self, node: Node, scope: Scope) -> tuple[core.Statement, ...]:
        builder = core.Builder(self.source.get_span(node))
        match node.data, node.children:
            case "block", _:
                return self.lower_block(node, scope)
            case "declaration", [name, _, value]:
                initial = self.lower_expression(value, scope)
                scope[name] = core.Variable(str(name))
                return (builder.build_let(scope[name], initial),)
            case "assignment", [target, value]:
                location, new_value = (self.lower_expression(x, scope) for x in (target, value))
                if isinstance(location, core.Load):
                    return (builder.build_assign(location.variable, new_value),)
                assert isinstance(location, core.Index)
                return (builder.build_set_index(location.sequence, location.index, new_value),)
            case "evaluation", [value]:
                return (core.Evaluate(self.lower_expression(value, scope), builder.span),)
            case "print", [value]:
                printed = self.lower_expression(value, scope)
                if self.get_type(value) == "bool":
                    printed = builder.build_conditional(printed, "true", "false")
                return (builder.build_write(printed),)
            case "return", [value]:
                return (builder.build_return(self.lower_expression(value, scope)),)
            case "while", [condition, body]:
                test = self.lower_expression(condition, scope)
                return (builder.build_while(test, self.lower_block(body, scope)),)
            case "if", [condition, *branches]:
                test = self.lower_expression(condition, scope)
                blocks = (() if x is None else self.lower_statement(x, scope) for x in branches)
                return (builder.build_if(test, *blocks),)
        return ()  # a class definition

    def lower_non_null(self, node: Node, variable: core.Variable, scope: Scope) -> core.Expression:
        """Return the value of `node`, which is also bound to `variable`. It faults if null."""
        builder = core.Builder(self.source.get_span(node))
        let = builder.build_let(variable, self.lower_expression(node, scope))
        check = builder.build_check(builder.build_binary(variable, "!=", None), "null dereference")
        return builder.build_sequence([let, check], variable)

    def lower_expression(self, node: Node, scope: Scope) -> core.Expression:
        span, temporary = self.source.get_span(node), core.Variable()
        builder = core.Builder(span)

        def lower(child: Node) -> core.Expression:
            return self.lower_expression(child, scope)

        match node.data, node.children:
            case "literal", [text]:
                return core.Constant(_LITERALS[text] if text in _LITERALS else int(text), span)
            case "variable", [name]:
                return core.Load(scope[name], span)
            case "unary", [operator, operand]:
                return core.Unary("-" if operator == "-" else "!", lower(operand), span)
            case "binary", [left, "&&" | "||" as operator, right]:
                return core.ShortCircuit(_OPERATORS[operator], lower(left), lower(right), span)
            case "binary", [left, "==" | "!=" as operator, right]:  # objects compare by identity
                is_same = builder.build_primitive("same", lower(left), lower(right))
                return is_same if operator == "==" else builder.build_not(is_same)
            case "binary", [left, operator, right]:
                symbol = _OPERATORS.get(operator, str(operator))
                return core.Binary(symbol, lower(left), lower(right), span)
            case "member", [owner, name]:
                record = self.lower_non_null(owner, temporary, scope)
                if self.get_type(owner).endswith("[]"):
                    return core.Unary("len", record, span)
                offset = 1 + list(self.classes[self.get_type(owner)].fields).index(name)
                return builder.build_index(record, offset)
            case "call", [owner, name, arguments]:
                vtable = builder.build_index(self.lower_non_null(owner, temporary, scope), 0)
                slot = list(self.classes[self.get_type(owner)].methods).index(name)
                method = builder.build_index(vtable, slot)
                return builder.build_call(method, temporary, *map(lower, arguments.children))
            case "element", [array, index]:
                items = self.lower_non_null(array, temporary, scope)
                length = builder.build_primitive("len", temporary)
                checked_index = builder.build_primitive("within", lower(index), length)
                return builder.build_index(items, checked_index)
            case "new_object", [name]:
                values = map(_DEFAULT_VALUES.get, self.classes[name].fields.values())
                return builder.build_list([self.vtables[name], *values])
            case "new_array", [item, size]:
                let = builder.build_let(temporary, lower(size))
                is_valid = builder.build_binary(temporary, ">=", 0)
                check = builder.build_check(is_valid, "an array's length cannot be negative")
                default = builder.build_list([_DEFAULT_VALUES.get("".join(item.children))])
                return builder.build_sequence(
                    [let, check], builder.build_binary(default, "*", temporary)
                )
        return core.Read("integer", span)
