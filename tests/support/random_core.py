"""Random Core programs, as a careless plug-in might build them.

`generate_program` makes a tree that is well scoped and terminates, but whose values are often
misused. `corrupt_program` then breaks one field of one node.
"""

import copy
import random

from lowerlab import core
from lowerlab_compiler.core.traversal import get_root_nodes, walk_nodes
from lowerlab_vm.signatures.primitives import PRIMITIVES

NAMES = [
    "",
    "",
    "x",
    "x",
    "t1",
    "a.1",
    "let",
    "None",
    "empty?",
    "é",
    "a b\n",
    "%1",
    "main",
    "_start",
]
OPERATORS = ["+", "+", "-", "*", "/", "rem", "//", "%", "<", "<=", "==", "!=", "&&", "||"]
STATIC_PRIMITIVES = ["bit_and", "bit_or", "bit_xor", "shift_left32", "shift_right", "within"]
DYNAMIC_PRIMITIVES = sorted(PRIMITIVES.keys() - {"shift_left32", "find_c", "call_c"})
STRINGS = ["", "a", "7", "b c", 'q"\\\n', "é"]


class _Generator:
    def __init__(self, seed):
        self.random = random.Random(seed)
        self.is_dynamic = seed % 2 == 1
        self.misuse_rate = self.random.choice([0, 0, 0.02, 0.1])
        self.scope, self.globals = [], []  # `scope` has (variable, kind) pairs

    def choose(self, *options):
        return self.random.choice(options)

    def choose_kind(self):
        return self.choose("int", "int", "int", "array", "any" if self.is_dynamic else "reference")

    def choose_variable(self, kind):
        variables = [variable for variable, actual in self.scope if actual == kind]
        return self.choose(*variables) if variables else None

    def generate_scoped(self, generate, *arguments):
        outer = list(self.scope)
        result = generate(*arguments)
        self.scope = outer
        return result

    def generate_expression(self, kind, depth):
        if self.random.random() < self.misuse_rate:
            kind = self.choose("int", "array", "any", "function")
        variable, choice = self.choose_variable(kind), self.random.random()
        if variable and (depth <= 0 or choice < 0.35):
            return core.Load(variable)
        if depth > 0 and choice > 0.85:
            statements = self.generate_block(depth - 1, (), 2)
            return core.Sequence(statements, self.generate_expression(kind, depth - 1))
        if depth > 0 and choice > 0.8:
            condition = self.generate_expression("int", depth - 1)
            arms = [self.generate_scoped(self.generate_expression, kind, depth - 1) for _ in "ab"]
            return core.Conditional(condition, *arms)
        return getattr(self, f"generate_{kind}")(depth - 1)

    def generate_int(self, depth):
        def generate(kind="int"):
            return self.generate_expression(kind, depth)

        match self.random.randrange(12) if depth >= 0 else None:
            case 0 | 1 | 2 | 3:
                return core.Binary(self.choose(*OPERATORS), generate(), generate())
            case 11:
                return core.Binary("**", generate(), core.Constant(self.choose(0, 1, 2, 3, -1)))
            case 4:
                return core.Unary(self.choose("+", "-", "!", "int32"), generate())
            case 5:
                left = generate()
                return core.ShortCircuit(
                    self.choose("and", "or"), left, self.generate_scoped(generate)
                )
            case 6:
                return core.Index(generate("array"), self.generate_index())
            case 7 if function := self.choose_variable("function"):
                return core.Call(core.Load(function), (generate(), generate("array")))
            case 8 if not self.is_dynamic:
                return core.Dereference(generate("reference"))
            case 9:
                name = self.choose(
                    *STATIC_PRIMITIVES[:3], *STATIC_PRIMITIVES[3 + self.is_dynamic :]
                )
                return core.Primitive(name, (generate(), core.Constant(self.choose(3, 31))))
            case 10:
                return self.choose(core.Read("integer"), core.Unary("len", self.generate_array(-1)))
        return core.Constant(self.choose(1, 1, 2, 3, 5, -1, -7, 0, True, False, 2**30))

    def generate_index(self):
        return core.Constant(self.choose(*[0, 1] * 15, -1, 3))

    def generate_array(self, depth):
        if self.is_dynamic:
            items = tuple(self.generate_expression("int", depth) for _ in range(3))
            return core.NewSequence("list", items)
        item, is_local = (
            self.choose("word", "int32", "bool"),
            self.random.random() < self.misuse_rate,
        )
        return core.NewArray(3, item=item, is_local=is_local)

    def generate_reference(self, depth):
        if variable := self.choose_variable("int"):
            return core.AddressOf(variable)
        variable = core.Variable()
        return core.Sequence((core.Let(variable, core.Constant(4)),), core.AddressOf(variable))

    def generate_any(self, depth):
        if self.is_dynamic and depth >= 0 and self.random.random() < 0.7:
            name = self.choose(*DYNAMIC_PRIMITIVES)
            kinds = [self.choose_kind() for _ in range(self.choose(*PRIMITIVES[name].arities))]
            return core.Primitive(name, tuple(self.generate_expression(x, depth) for x in kinds))
        return core.Constant(self.choose(None, *STRINGS))

    def generate_function(self, depth):
        parameters = (core.Variable(self.choose(*NAMES)), core.Variable(self.choose(*NAMES)))
        outer = self.scope
        is_closure = self.is_dynamic or self.misuse_rate
        self.scope = [pair for pair in outer if pair[0].is_global or is_closure]
        self.scope += zip(parameters, ("int", "array"), strict=True)
        body = self.generate_block(depth, ("return",), 3)
        self.scope = outer
        return core.Function(self.choose("f", "main", 'a "b"', "<lambda>"), parameters, body)

    def generate_block(self, depth, jumps, count):
        blocks = [
            self.generate_statements(depth, jumps) for _ in range(self.random.randint(1, count))
        ]
        return sum(blocks, ())

    def generate_statements(self, depth, jumps):
        def generate(kind="int"):
            return self.generate_expression(kind, depth)

        kind = self.choose_kind()
        match self.random.randrange(12):
            case 0 | 1:
                let = core.Let(core.Variable(self.choose(*NAMES)), generate(kind))
                self.scope.append((let.variable, kind))
                return (let,)
            case 2 | 3 | 4 if variable := self.choose_variable(self.choose("int", "array")):
                return (core.Assign(variable, generate(dict(self.scope)[variable])),)
            case 5:
                return (core.SetIndex(generate("array"), self.generate_index(), generate()),)
            case 6 if depth > 0:
                condition = generate()
                arms = [
                    self.generate_scoped(self.generate_block, depth - 1, jumps, 2) for _ in "ab"
                ]
                return (core.If(condition, *arms),)
            case 7 if depth > 0:
                return self.generate_loop(depth, jumps)
            case 8 if jumps:
                jump = self.choose(*jumps)
                return (core.Return(generate()) if jump == "return" else jump(),)
            case 9 if not self.is_dynamic:
                return (core.Store(generate("reference"), generate()),)
        # A function prints differently on each target, so only a dynamic value is printed whole.
        return (core.Write(generate(kind if self.is_dynamic else "int"), self.choose(True, False)),)

    def generate_loop(self, depth, jumps):
        builder, count = core.Builder(), core.Variable(self.choose(*NAMES))
        jumps = (*jumps, core.Break, core.Continue)
        body = (
            builder.build_assign(count, builder.build_binary(count, "+", 1)),
            *self.generate_scoped(self.generate_block, depth - 1, jumps, 3),
        )
        condition = builder.build_binary(count, "<", 3)
        loop = self.choose(core.While(condition, body), core.DoWhile(body, condition))
        return builder.build_let(count, 0), loop

    def generate_program(self):
        body = []
        for kind in ("int", "int", "array", "function", "function"):
            self.globals.append(variable := core.Variable(self.choose(*NAMES), is_global=True))
            if self.random.random() >= self.misuse_rate:
                value = getattr(self, f"generate_{kind}")(2 if kind == "function" else -1)
                body.append(self.choose(core.Let, core.Assign)(variable, value))
            self.scope.append((variable, kind))
        body += self.generate_block(3, (), 8)
        body += [core.Write(core.Load(variable), True) for variable in self.globals[:2]]
        return core.Program(tuple(self.globals), tuple(body), dynamic=self.is_dynamic)


def generate_program(seed):
    """Return the program for `seed`, which is dynamic if `seed` is odd."""
    return _Generator(seed).generate_program()


def corrupt_program(program, seed):
    """Return a copy of `program`, in which one field of one node has an arbitrary value."""
    program, choose = copy.deepcopy(program), random.Random(seed).choice
    nodes = list(walk_nodes(get_root_nodes(program)))
    variables = [node.variable for node in nodes if hasattr(node, "variable")]
    record = choose([program, *nodes, *variables])
    values = [
        None, 0, -1, 1.5, True, "", "^", "len", b"x", [], (), (1,), object(), core.Break(),
        (core.Break(),), (core.Return(core.Constant(1)),), core.Variable("y"), record,
        choose(nodes), (choose(nodes),), choose(variables), (choose(variables),),
    ]  # fmt: skip
    object.__setattr__(record, choose(list(vars(record))), choose(values))
    return program
