"""Milestone 2: the static rules."""

from syntax import CompileError, Node


def check_program(program: Node) -> None:
    """Raise `CompileError` if `program` breaks a static rule. The code generator runs next, so
    record in the nodes whatever it will need, such as each expression's type."""
    ### BEGIN SOLUTION
    functions: dict[str, Node] = {}
    for function in program["functions"]:
        require(function["name"] not in functions, "this function is already defined", function)
        functions[function["name"]] = function
        Checker(functions, function).check_function()
    require("main" in functions, "there is no function `main`", program)
    main = functions["main"]
    require(not main["parameters"] and main["result"] == INT, "`main` must be `() -> int`", main)


def make_type(base: str | Node, is_reference: bool = False) -> Node:
    return {"node": "Type", "base": base, "is_reference": is_reference}


INT, BOOL = make_type("int"), make_type("bool")


def require(condition: object, message: str, node: Node) -> None:
    if not condition:
        raise CompileError(message, node.get("line", 1))


class Checker:
    """Checks one function. It adds `type` to each expression, `declaration` to each name, `callee`
    to each call, and `is_bound` to each declaration whose address is needed."""

    def __init__(self, functions: dict[str, Node], function: Node) -> None:
        self.functions, self.function = functions, function
        self.scopes: list[dict[str, Node]] = [{}]

    def check_function(self) -> None:
        for parameter in self.function["parameters"]:
            self.declare_variable(parameter)
        exits = self.check_statement(self.function["body"], is_in_loop=False)
        require("end" not in exits, "this function can reach its end", self.function)

    def declare_variable(self, node: Node) -> None:
        require(node["name"] not in self.scopes[-1], "this name is already declared", node)
        self.scopes[-1][node["name"]] = node

    def find_variable(self, name: str) -> Node | None:
        return next((scope[name] for scope in reversed(self.scopes) if name in scope), None)

    def check_scope(self, statements: list[Node], is_in_loop: bool) -> set[str]:
        self.scopes.append({})
        exits = {"end"}
        for statement in statements:
            statement_exits = self.check_statement(statement, is_in_loop)
            if "end" in exits:
                exits = exits - {"end"} | statement_exits
        self.scopes.pop()
        return exits

    def check_statement(self, node: Node, is_in_loop: bool) -> set[str]:
        """Check `node`, and return how control can leave it: `end`, `Break` or `Continue`."""
        if "condition" in node:
            self.check_value(node["condition"], BOOL)
        match node["node"]:
            case "Block":
                return self.check_scope(node["statements"], is_in_loop)
            case "If":
                if_false = [node["if_false"]] if node["if_false"] else []
                exits = self.check_scope([node["if_true"]], is_in_loop)
                return exits | self.check_scope(if_false, is_in_loop)
            case "While":
                exits = self.check_scope([node["body"]], is_in_loop=True)
                if node["condition"].get("value") is True and "Break" not in exits:
                    return set()
            case "Break" | "Continue":
                require(is_in_loop, "this is outside a loop", node)
                return {node["node"]}
            case "Return":
                self.check_initializer(node["value"], self.function["result"])
                is_dangling = self.function["result"]["is_reference"] and is_local(node["value"])
                require(not is_dangling, "this returns a reference to a local variable", node)
                return set()
            case "Evaluate":
                self.infer_type(node["value"])
            case "Declaration":
                self.declare_variable(node)
                node["is_initializing"] = True
                self.check_initializer(node["value"], node["type"])
                node["is_initializing"] = False
        return {"end"}

    def check_value(self, node: Node, expected: Node) -> None:
        base = self.infer_type(node)["base"]
        require(base == expected["base"], "this has the wrong type", node)
        require(isinstance(base, str), "an array cannot be copied", node)

    def check_initializer(self, node: Node, expected: Node) -> None:
        if expected["is_reference"]:
            require(self.infer_type(node) == expected, "this is not a reference of that type", node)
            mark_bound(node)
        elif node["node"] == "Braces" and isinstance(array := expected["base"], dict):
            require(len(node["items"]) <= array["length"], "there are too many items", node)
            for item in node["items"]:
                self.check_initializer(item, array["item"])
        else:
            self.check_value(node, expected)

    def infer_type(self, node: Node) -> Node:
        node["type"] = self.compute_type(node)
        return dict(node["type"])

    def compute_type(self, node: Node) -> Node:
        match node:
            case {"node": "Boolean"}:
                return BOOL
            case {"node": "Number"}:
                require(node["value"] < 2**31, "this number does not fit in an `int`", node)
                return INT
            case {"operator": "-", "operand": {"node": "Number", "value": 2147483648}}:
                return INT
            case {"node": "Unary"}:
                type_ = INT if node["operator"] == "-" else BOOL
                self.check_value(node["operand"], type_)
                return type_
            case {"node": "Binary", "operator": "==" | "!="}:
                self.check_value(node["right"], self.infer_type(node["left"]))
                return BOOL
            case {"node": "Binary", "operator": operator}:
                for operand in (node["left"], node["right"]):
                    self.check_value(operand, BOOL if operator in ("&&", "||") else INT)
                return INT if operator in "+-*/%" else BOOL
            case {"node": "Name"}:
                declaration = node["declaration"] = self.find_variable(node["name"]) or {}
                require(declaration, "this name is not declared", node)
                require(not declaration.get("is_initializing"), "this is not initialized", node)
                return make_type(declaration["type"]["base"], is_reference=True)
            case {"node": "Conditional"}:
                self.check_value(node["condition"], BOOL)
                first, second = self.infer_type(node["if_true"]), self.infer_type(node["if_false"])
                require(first["base"] == second["base"], "the two branches differ in type", node)
                return make_type(first["base"], first["is_reference"] and second["is_reference"])
            case {"node": "Assignment"}:
                type_ = self.infer_type(node["target"])
                require(type_["is_reference"], "this cannot be assigned to", node)
                self.check_value(node["value"], type_)
                if find_object(node["target"])["node"] == "Conditional":
                    mark_bound(node["target"])
                return type_
            case {"node": "Subscript"}:
                array = self.infer_type(node["array"])["base"]
                require(isinstance(array, dict), "only an array has items", node)
                self.check_value(node["index"], INT)
                return make_type(array["item"]["base"], is_reference=True)
            case {"node": "Call", "function": name, "arguments": arguments}:
                is_callable = name in self.functions and name != "main"
                require(is_callable and not self.find_variable(name), "this is no function", node)
                callee = node["callee"] = self.functions[name]
                require(len(arguments) == len(callee["parameters"]), "the arity is wrong", node)
                for argument, parameter in zip(arguments, callee["parameters"], strict=True):
                    self.check_initializer(argument, parameter["type"])
                return dict(callee["result"])
        raise CompileError("braces can only initialize an array", node.get("line", 1))


def find_object(node: Node) -> Node:
    """Return the expression that locates the object of the reference `node`."""
    return find_object(node["target"]) if node["node"] == "Assignment" else node


def list_variables(node: Node) -> list[Node]:
    """Return the declarations of the variables that the reference `node` visibly refers into."""
    match node := find_object(node):
        case {"node": "Conditional"}:
            return list_variables(node["if_true"]) + list_variables(node["if_false"])
        case {"node": "Subscript"}:
            return list_variables(node["array"])
    return [node["declaration"]] if node["node"] == "Name" else []


def mark_bound(node: Node) -> None:
    for declaration in list_variables(node):
        declaration["is_bound"] = True


def is_local(node: Node) -> bool:
    """Return whether the reference `node` visibly refers to an object of the current call."""
    return any(
        not part["type"]["is_reference"] or ("value" in part and is_local(part["value"]))
        for part in list_variables(node)
    )
    ### END SOLUTION
