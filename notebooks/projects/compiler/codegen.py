"""Milestones 3 to 5: RISC-V code."""

from syntax import Node

# The machine starts at the first instruction. System call 93 exits with the status in `a0`.
START = ["    jal def.main", "    li a7, 93", "    ecall"]


def generate_program(program: Node) -> str:
    """Return the assembly text for `program`, which has been checked."""
    ### BEGIN SOLUTION
    lines = list(START)
    for function in program["functions"]:
        lines += Generator(function).generate_function()
    return "\n".join(lines)


# A value lives in a register, or in the frame at an offset from `s0`. `t0` and `t1` hold operands
# that come from the frame, and `t2` is scratch within one operation.
Location = str | int
TEMPORARIES = ["t3", "t4", "t5", "t6"]
CALLEE_SAVED = [f"s{number}" for number in range(1, 12)]
ARGUMENTS = [f"a{number}" for number in range(8)]
IMMEDIATES = range(-2048, 2048)
BRANCHES = {"==": "beq", "!=": "bne", "<": "blt", ">=": "bge", ">": "bgt", "<=": "ble"}
OPPOSITES = {"beq": "bne", "blt": "bge", "bgt": "ble", "bltu": "bgeu"}
OPPOSITES |= {opposite: branch for branch, opposite in OPPOSITES.items()}
MAX_SHORT_FUNCTION = 500  # lines, of up to 8 bytes each. A branch reaches 4 KiB
CHILDREN = (
    "operand",
    "left",
    "right",
    "condition",
    "if_true",
    "if_false",
    "target",
    "value",
    "array",
    "index",
)


def contains_node(nodes: list[Node], kind: str) -> bool:
    """Return whether evaluating the expressions `nodes` may evaluate a node of `kind`."""
    return any(
        node["node"] == kind
        or contains_node(node.get("arguments", []), kind)
        or contains_node([node[key] for key in CHILDREN if isinstance(node.get(key), dict)], kind)
        for node in nodes
    )


def get_constant(node: Node) -> int | None:
    match node:
        case {"node": "Number" | "Boolean"}:
            return int(node["value"])
        case {"operator": "-", "operand": {"node": "Number", "value": value}}:
            return -int(value)
    return None


def compute_size(type_: Node) -> int:
    """Return the number of bytes in an object of `type_`."""
    array = type_["base"]
    return 4 if isinstance(array, str) else int(array["length"]) * compute_size(array["item"])


class Generator:
    """Generates one function. A variable gets a callee-saved register unless its address is needed.
    `busy` is the stack of locations in use, which each scope and operation pops when it ends."""

    def __init__(self, function: Node) -> None:
        self.function, self.name = function, f"def.{function['name']}"
        self.lines: list[str] = []
        self.busy: list[Location] = []
        self.saved: set[str] = set()
        self.loops: list[tuple[str, str]] = []  # the labels for `continue` and `break`
        self.frame_size = self.label_count = 0
        self.fault, self.exit = self.create_label(), self.create_label()

    def generate_function(self) -> list[str]:
        for index, parameter in enumerate(self.function["parameters"]):
            source: Location = ARGUMENTS[index] if index < 8 else 4 * (index - 8)
            self.move_value(self.allocate_variable(parameter), source)
        self.generate_statement(self.function["body"])
        if self.lines[-1:] == [f"    j {self.exit}"]:
            self.lines.pop()
        body, self.lines = self.lines, [f"{self.name}:"]
        saved = sorted(self.saved)
        size = (4 * len(saved) + self.frame_size + 15) // 16 * 16
        self.add_constant("sp", "sp", -size)
        self.lines += [f"    sw {name}, {4 * index}(sp)" for index, name in enumerate(saved)]
        if "s0" in saved:
            self.add_constant("s0", "sp", size)
        self.lines += [*body, f"{self.exit}:"]
        self.lines += [f"    lw {name}, {4 * index}(sp)" for index, name in enumerate(saved)]
        self.add_constant("sp", "sp", size)
        self.lines += ["    ret", f"{self.fault}:", "    ebreak"]
        return self.lengthen_branches() if len(self.lines) > MAX_SHORT_FUNCTION else self.lines

    def lengthen_branches(self) -> list[str]:
        lines, self.lines = self.lines, []
        for line in lines:
            opcode, *operands = line.replace(",", "").split()
            if opcode in OPPOSITES:
                self.emit(OPPOSITES[opcode], *operands[:2], skip := self.create_label())
                line = f"    j {operands[2]}\n{skip}:"
            self.lines.append(line)
        return self.lines

    # Instructions and locations

    def emit(self, opcode: str, *operands: object) -> None:
        self.lines.append(f"    {opcode} {', '.join(map(str, operands))}")

    def create_label(self) -> str:
        self.label_count += 1
        return f"{self.name}.{self.label_count}"

    def add_constant(self, result: str, base: str, constant: int) -> None:
        if constant not in IMMEDIATES:
            self.emit("li", "t2", constant)
            self.emit("add", result, base, "t2")
        elif constant or result != base:
            self.emit("addi", result, base, constant)

    def access_memory(self, opcode: str, register: str, base: str, offset: int) -> None:
        self.saved |= {base} & {"s0"}
        if offset not in IMMEDIATES:
            self.add_constant("t2", base, offset)
            base, offset = "t2", 0
        self.emit(opcode, register, f"{offset}({base})")

    def load_register(self, location: Location, scratch: str) -> str:
        if isinstance(location, str):
            return location
        self.access_memory("lw", scratch, "s0", location)
        return scratch

    def move_value(self, target: Location, source: Location) -> None:
        register = self.load_register(source, target if isinstance(target, str) else "t0")
        if isinstance(target, int):
            self.access_memory("sw", register, "s0", target)
        elif target != register:
            self.emit("mv", target, register)

    def allocate_location(self, registers: list[str], size: int = 4) -> Location:
        location: Location | None = next((x for x in registers if x not in self.busy), None)
        if location is None:
            self.saved.add("s0")
            self.frame_size += size
            location = -self.frame_size
        elif location in CALLEE_SAVED:
            self.saved.add(str(location))
        self.busy.append(location)
        return location

    def allocate_variable(self, node: Node) -> Location:
        type_ = node["type"]
        if type_["is_reference"] or not (node.get("is_bound") or isinstance(type_["base"], dict)):
            location = self.allocate_location(CALLEE_SAVED)
        else:
            location = self.allocate_location([], compute_size(type_))
        node["location"] = location
        return location

    def keep_value(self, register: str, later: list[Node]) -> Location:
        """Return a location that has the value of `register`, even after evaluating `later`."""
        is_constant = all(get_constant(node) is not None for node in later)
        is_variable = register in self.busy and not contains_node(later, "Assignment")
        if is_constant or is_variable or register == "zero":
            return register
        location = self.allocate_location(self.select_registers(later))
        self.move_value(location, register)
        return location

    def select_registers(self, later: list[Node]) -> list[str]:
        return CALLEE_SAVED if contains_node(later, "Call") else TEMPORARIES + CALLEE_SAVED

    # Statements

    def generate_statement(self, node: Node) -> None:
        if node["node"] != "Block":
            self.lines.append(f"    # line {node['line']}")
        match node["node"]:
            case "Block":
                self.generate_scope(node["statements"])
            case "If":
                self.generate_branch(node["condition"], False, label := self.create_label())
                self.generate_scope([node["if_true"]])
                if node["if_false"]:
                    self.emit("j", end := self.create_label())
                    self.lines.append(f"{label}:")
                    self.generate_scope([node["if_false"]])
                    label = end
                self.lines.append(f"{label}:")
            case "While":  # the test is at the bottom, so that an iteration needs one branch
                top, test, end = (self.create_label() for _ in range(3))
                self.lines += [f"    j {test}", f"{top}:"]
                self.loops.append((test, end))
                self.generate_scope([node["body"]])
                self.loops.pop()
                self.lines.append(f"{test}:")
                self.generate_branch(node["condition"], True, top)
                self.lines.append(f"{end}:")
            case "Break" | "Continue":
                self.emit("j", self.loops[-1][node["node"] == "Break"])
            case "Return":
                self.move_value("a0", self.generate_operand(node["value"], self.function["result"]))
                self.emit("j", self.exit)
            case "Assert":
                self.generate_branch(node["condition"], False, self.fault)
            case "Evaluate":
                self.generate_value(node["value"], "t0")
            case "Declaration" if node["value"]["node"] == "Braces":
                offset = int(self.allocate_variable(node))
                self.add_constant("t0", "s0", offset)
                self.add_constant("t1", "t0", compute_size(node["type"]))
                top = self.create_label()
                self.lines += [f"{top}:", "    sw zero, 0(t0)", "    addi t0, t0, 4"]
                self.emit("bltu", "t0", "t1", top)
                self.initialize_items(node["value"], node["type"], offset)
            case "Declaration":
                register = self.generate_operand(node["value"], node["type"])
                self.move_value(self.allocate_variable(node), register)

    def generate_scope(self, statements: list[Node]) -> None:
        height = len(self.busy)
        for statement in statements:
            self.generate_statement(statement)
        del self.busy[height:]

    def initialize_items(self, node: Node, type_: Node, offset: int) -> None:
        if node["node"] != "Braces":
            self.move_value(offset, self.generate_value(node, "t0"))
        for index, item in enumerate(node.get("items", [])):
            item_type = type_["base"]["item"]
            self.initialize_items(item, item_type, offset + index * compute_size(item_type))

    # Expressions. Each returns the register of its result: `hint`, or that of a variable. It writes
    # `hint` only after it has evaluated its operands.

    def generate_operand(self, node: Node, type_: Node, hint: str = "t0") -> str:
        """Evaluate `node` to initialize a `type_`. The value of a reference is an address."""
        if not type_["is_reference"]:
            return self.generate_value(node, hint)
        base, offset = self.generate_address(node, hint)
        if not offset:
            return base
        self.add_constant(hint, base, offset)
        return hint

    def generate_pair(self, left: Node, right: Node) -> tuple[str, str]:
        height = len(self.busy)
        location = self.keep_value(self.generate_value(left, "t0"), [right])
        second = self.generate_value(right, "t1")
        del self.busy[height:]
        return self.load_register(location, "t0"), second

    def generate_branch(self, node: Node, outcome: bool, label: str) -> None:
        """Jump to `label` if the condition `node` has the value `outcome`."""
        match node.get("operator"):
            case "!":
                self.generate_branch(node["operand"], not outcome, label)
            case "&&" | "||" as operator:
                is_decisive, skip = operator == "||", self.create_label()
                self.generate_branch(
                    node["left"], is_decisive, label if outcome == is_decisive else skip
                )
                self.generate_branch(node["right"], outcome, label)
                self.lines.append(f"{skip}:")
            case operator if operator in BRANCHES:
                opcode = BRANCHES[operator] if outcome else OPPOSITES[BRANCHES[operator]]
                self.emit(opcode, *self.generate_pair(node["left"], node["right"]), label)
            case _:
                self.emit(
                    "bne" if outcome else "beq", self.generate_value(node, "t0"), "zero", label
                )

    def generate_choice(self, condition: Node, branches: list[Node], type_: Node, hint: str) -> str:
        otherwise, end = self.create_label(), self.create_label()
        self.generate_branch(condition, False, otherwise)
        self.move_value(hint, self.generate_operand(branches[0], type_, hint))
        self.lines += [f"    j {end}", f"{otherwise}:"]
        self.move_value(hint, self.generate_operand(branches[1], type_, hint))
        self.lines.append(f"{end}:")
        return hint

    def generate_value(self, node: Node, hint: str) -> str:
        if (constant := get_constant(node)) is not None:
            if constant:
                self.emit("li", hint, constant)
            return hint if constant else "zero"
        value_type = node["type"] | {"is_reference": False}
        match node:
            case {"operator": "-", "operand": operand}:
                return self.generate_arithmetic("-", {"node": "Number", "value": 0}, operand, hint)
            case {"operator": "+" | "-" | "*" | "/" | "%" as operator}:
                return self.generate_arithmetic(operator, node["left"], node["right"], hint)
            case {"operator": _}:
                truth_values = [{"node": "Boolean", "value": value} for value in (True, False)]
                return self.generate_choice(node, truth_values, value_type, hint)
            case {"node": "Conditional"}:
                branches = [node["if_true"], node["if_false"]]
                return self.generate_choice(node["condition"], branches, value_type, hint)
            case {"node": "Call", "type": {"is_reference": False}}:
                self.generate_call(node)
                self.emit("mv", hint, "a0")
                return hint
        if register := get_register(node):
            if node["node"] == "Assignment":
                self.generate_value(node["target"], hint)
                self.move_value(register, self.generate_value(node["value"], register))
            return register
        self.access_memory("lw", hint, *self.generate_address(node, hint))
        return hint

    def generate_arithmetic(self, operator: str, left: Node, right: Node, hint: str) -> str:
        constant = get_constant(right)
        if operator in "+-" and constant and abs(constant) in IMMEDIATES:
            first, addend = self.generate_value(left, "t0"), int(f"{operator}1") * constant
            self.emit("addi", "t2", first, addend)
            self.emit("blt" if addend > 0 else "bgt", "t2", first, self.fault)
            self.emit("mv", hint, "t2")
            return hint
        first, second = self.generate_pair(left, right)
        if operator in "+-":  # the result is less than `first` exactly if `second` makes it so
            self.emit("add" if operator == "+" else "sub", "t2", first, second)
            self.emit("slt", "a6", "t2", first)
            self.emit("slt", "a7", *((second, "zero") if operator == "+" else ("zero", second)))
            self.emit("bne", "a6", "a7", self.fault)
            self.emit("mv", hint, "t2")
        elif operator == "*":  # the high word must be the sign extension of the low word
            self.emit("mulh", "a6", first, second)
            self.emit("mul", hint, first, second)
            self.emit("srai", "a7", hint, 31)
            self.emit("bne", "a6", "a7", self.fault)
        else:
            if constant is None or constant in (0, -1):
                self.emit("beq", second, "zero", self.fault)
                self.emit("li", "a6", -(2**31))
                self.emit("xor", "a6", "a6", first)
                self.emit("not", "a7", second)
                self.emit("or", "a6", "a6", "a7")
                self.emit("beq", "a6", "zero", self.fault)
            self.emit("div" if operator == "/" else "rem", hint, first, second)
        return hint

    def generate_address(self, node: Node, hint: str) -> tuple[str, int]:
        """Return the address of the reference `node`, as a register and an offset."""
        match node["node"]:
            case "Name" if node["declaration"]["type"]["is_reference"]:
                return self.load_register(node["declaration"]["location"], hint), 0
            case "Name":
                return "s0", node["declaration"]["location"]
            case "Conditional":
                branches = [node["if_true"], node["if_false"]]
                return self.generate_choice(node["condition"], branches, node["type"], hint), 0
            case "Call":
                self.generate_call(node)
                self.emit("mv", hint, "a0")
                return hint, 0
        is_store, height = node["node"] == "Assignment", len(self.busy)
        first, second = ("target", "value") if is_store else ("array", "index")
        base, offset = self.generate_address(node[first], "t0")
        location = base if base == "s0" else self.keep_value(base, [node[second]])
        register = self.generate_value(node[second], "t1")
        del self.busy[height:]
        base = self.load_register(location, "t0")
        if is_store:
            self.access_memory("sw", register, base, offset)
            if base == "s0" or base in self.busy:
                return base, offset
            self.move_value(hint, base)
            return hint, offset
        self.emit("li", "a6", node["array"]["type"]["base"]["length"])
        self.emit("bgeu", register, "a6", self.fault)
        if (size := compute_size(node["type"])) == 4:
            self.emit("slli", "a6", register, 2)
        else:
            self.emit("li", "a6", size)
            self.emit("mul", "a6", "a6", register)
        self.emit("add", hint, base, "a6")
        return hint, offset

    def generate_call(self, node: Node) -> None:
        """Call a function. Arguments after the eighth go on the stack."""
        arguments, height, locations = node["arguments"], len(self.busy), []
        for index, parameter in enumerate(node["callee"]["parameters"]):
            register = self.generate_operand(arguments[index], parameter["type"])
            locations.append(self.keep_value(register, [{"node": "Name"}, *arguments[index + 1 :]]))
        del self.busy[height:]
        size = (4 * len(locations[8:]) + 15) // 16 * 16
        self.add_constant("sp", "sp", -size)
        for index, location in enumerate(locations[8:]):
            self.access_memory("sw", self.load_register(location, "t0"), "sp", 4 * index)
        for argument_register, location in zip(ARGUMENTS, locations, strict=False):
            self.move_value(argument_register, location)
        self.saved.add("ra")
        self.emit("jal", f"def.{node['function']}")
        self.add_constant("sp", "sp", size)


def get_register(node: Node) -> str | None:
    """Return the register of the variable that the reference `node` refers to, if it has one."""
    if node["node"] == "Assignment":
        return get_register(node["target"])
    if node["node"] != "Name" or node["declaration"]["type"]["is_reference"]:
        return None
    location = node["declaration"]["location"]
    return location if isinstance(location, str) else None
    ### END SOLUTION
