"""Random SPY programs with `EXTENDED_FEATURES`.

Most constructs come from a table of templates, in which `<type>` is a hole for an expression of
that type, and `<a|b>` is a choice. The additional types are dicts from integers to integers, sets
and iterators of integers, and objects. No output depends on a set's order, and no list becomes
empty.
"""

import re
from dataclasses import replace

from lowerlab.generators.spy.basic import BasicGenerator, Scope, indent_lines

# Templates by type, then by required features. `<of k>` is an integer that may use `k`, `<key>` is
# a small integer, and `<risky a>` is `a` where a fault is drawn and otherwise empty.
_EXPRESSIONS: dict[str, dict[str, list[str]]] = {
    "int": {
        "dicts": ["<dict>.get(<key>, <int>)", "len(<dict>)", "<dict>.setdefault(<key>, <int>)",
                  "<dict>.pop(<key>, <int>)", "{<key>: <int>, 0: 1}[0<risky + 1>]"],
        "sets": ["len(<set>)"],
        "operators": ["(<int> & <int>)", "(<int> | <int>)", "(<int> ^ <int>)", "(~<int>)",
                      "(<int> << <0|3|31|62>)", "(<int> >> <0|1|64><risky - 2>)"],
        "classes": ["<object>.<x|y|size>", "<object>.get(<|2|k=3>)", "<object>.pop()"],
        "keywords": ["<call>"],
        "library": ["abs(<int>)", "<min|max>(<int>, <int>)", "sum(<items>)", "pow(<int>, 5, 97)",
                    "<min|max>(<items>, key=lambda k: <of k>, default=0)", "ord((<str> + 'z')[0])",
                    "<list>.count(<int>)", "<str>.<find|count>(<str>)", "(<list> + [1]).index(1)"],
    },
    "bool": {
        "operators": ["(<int> <in|not in> <items>)", "(<str> in <str>)", "(<list> is <list>)",
                      "((<int> or None) <is|is not> None)", "(<bool> ^ <bool>)"],
        "dicts": ["(<dict> == <dict>)", "(not <dict>)"],
        "dicts operators": ["(<key> in <dict>)"],
        "sets": ["(<set> == <set>)", "(<set> <= <set>)"],
        "sets operators": ["(<key> in <set>)"],
        "classes": ["isinstance(<object>, <class>)", "(<object> == <object>)"],
        "library": ["<any|all>(<items>)", "bool(<str>)", "<str>.<isdigit|isalpha>()",
                    "<str>.<startswith|endswith>(<str>)"],
    },
    "list": {
        "slices": ["(<list>[<slice>] + [0])"],
        "dicts": ["([k + v for k, v in <dict>.items()] + [0])"],
        "iterators": ["([k for k in <iterator>] + [0])"],
        "library": ["sorted(<list><|, reverse=True|, key=abs>)", "<list>.copy()",
                    "sorted(<list>, key=lambda k: <of k>)", "(list(<items>) + [0])"],
    },
    "str": {
        "slices": ["<str>[<slice>]"],
        "formats": ["f'{<plain int>:<|*^|0=><|+><|#><|4|11><|d|x|b|o>}'", "f'{<plain list>}|'",
                    "f'{<plain str><|!r>:<|.^|_^><3|8>.9}'"],
        "classes": ["('%<s|r>' % <object>)"],
        "library": ["<str|repr|bin>(<int>)", "<str>.<upper|lower|strip>()", "chr(65 + <key>)",
                    "<str>.replace(<str>, <'x'|''>, 2)", "'-'.join(<str>.split(<|'a'>))"],
    },
    "pair": {"library": ["divmod(<int>, <3|-2><risky * 0>)", "tuple(sorted(<pair>))"]},
    "dict": {"dicts": ["{}", "{<key>: <int>, <key>: <int>}", "{k % 5: <of k> for k in <items>}",
                       "<dict>.copy()", "dict([(<key>, <int>)])"]},
    "set": {"sets": ["set()", "{<key>, <key>}", "{<of k> % 5 for k in <items>}"],
            "sets operators": ["(<set> <&|^|-> <set>)", "(<set> | <set>)"]},
    "iterator": {"iterators": [
        "reversed(<list>)", "(<of k> for k in <items>)", "(k for k in <items> if <of k>)",
        "<map|filter>(lambda k: <of k>, <items>)", "(print(k) or k for k in <items>)",
        "(j - k for j, k in zip(<items>, <items>))", "(j * k for j, k in enumerate(<items>, 1))",
    ]},
    "object": {"classes": ["<class>(<int>)", "<class>(<int>, <|y=><int><risky , 0>)"]},
}  # fmt: skip
_STATEMENTS = {
    "dicts": ["<dict>[<key>] = <int>", "<dict>.update(<dict>)", "print(<dict><|.keys()|.items()>)"],
    "sets": ["<set>.<add|discard>(<key>)", "print(sorted(<set>))"],
    "slices": ["<list>[<1:|:1|1:2|0:3>] = <pair>", "del <list>[1:<|2|:2>]"],
    "formats": ["print(<int>, <str>, <sep='-'|end='; '|sep='', end=''>)"],
    "iterators": ["print(list(<iterator>))"],
    "classes": ["<object>.<x|y|size> <=|+=> <int>", "<class>.size = <int>", "print(<object>)"],
    "library": ["<list>.<sort|reverse>()", "print(<list>.copy().pop(<|0|-1><risky + 9>))"],
}
_ARGUMENT_LISTS = ("<int>", "<int>, r=<int>", "r=<int>, p=<int>", "<int>, <int><risky , q=0>")
_HOLE = re.compile(r"<(?![<= ])([^<>]+)>")
_FEATURE_OF_EXTENDED_TYPE = {
    "dict": "dicts",
    "set": "sets",
    "iterator": "iterators",
    "object": "classes",
}


class _ExtendedExpressionGenerator(BasicGenerator):
    def generate_expression(self, type_: str, scope: Scope, depth: int = 2) -> str:
        if type_ in _FEATURE_OF_EXTENDED_TYPE:
            if (names := scope.find_names(type_)) and self.draw_integer(0, 2):
                return self.draw_element(names)
            templates = self.list_enabled_templates(_EXPRESSIONS[type_], scope)
            return self.expand_template(
                self.draw_element(templates) if depth else templates[0], scope, depth
            )
        if (
            depth
            and (templates := self.list_enabled_templates(_EXPRESSIONS[type_], scope))
            and self.draw_one_in(2)
        ):
            return self.expand_template(self.draw_element(templates), scope, depth)
        return super().generate_expression(type_, scope, depth)

    def list_enabled_templates(self, table: dict[str, list[str]], scope: Scope) -> list[str]:
        """Return the templates of `table` whose features are enabled and usable in `scope`."""
        features = self.features if scope.find_names("class") else self.features - {"classes"}
        return [
            template
            for required in table
            if features >= set(required.split())
            for template in table[required]
        ]

    def expand_template(self, template: str, scope: Scope, depth: int) -> str:
        """Return `template` with every hole expanded."""
        return _HOLE.sub(lambda hole: self.expand_hole(hole[1], scope, max(depth - 1, 0)), template)

    def expand_hole(self, hole: str, scope: Scope, depth: int) -> str:
        """Return the text for `hole`, which is given without its angle brackets."""
        match hole.split(" ", 1):
            case _ if "|" in hole:
                return self.draw_element(hole.split("|"))
            case ["risky", text]:
                return text if self.draw_fault() else ""
            case ["of", name]:
                return self.generate_expression("int", scope.create_child(name), depth)
            case ["plain", type_]:  # an f-string can't hold a backslash or its own quote
                return self.draw_element(
                    [*scope.find_names(type_), '"ab"' if type_ == "str" else "-26"]
                )
            case ["key"]:
                return f"({self.generate_expression('int', scope, depth)} % 5)"
            case ["slice"]:
                start, stop = (self.draw_element(["", "1", "-1", "9", "-9"]) for _ in range(2))
                return f"{start}:{stop}{self.draw_element(['', ':2', ':-1', ':-2'])}"
            case ["items"]:
                lazy = depth and "iterators" in self.features and self.draw_one_in(2)
                return self.generate_expression("iterator" if lazy else "list", scope, depth)
            case ["class"]:
                return self.draw_element(scope.find_names("class"))
            case ["call"]:
                callee = self.draw_element(
                    [*scope.find_names("keyworded"), "(lambda p, q=1, r=2: p - q * r)"]
                )
                template = self.draw_element(_ARGUMENT_LISTS)
                return f"{callee}({self.expand_template(template, scope, depth + 1)})"
        return self.generate_expression(hole, scope, depth)


class ExtendedGenerator(_ExtendedExpressionGenerator):
    """Adds the statements of `EXTENDED_FEATURES` to `BasicGenerator`."""

    def list_final_outputs(self, scope: Scope) -> list[str]:
        templates = {"dict": "{}", "set": "sorted({})", "iterator": "list({})", "object": "[{}]"}
        outputs = [
            template.format(name)
            for type_, template in templates.items()
            for name in scope.find_names(type_)
        ]
        return super().list_final_outputs(scope) + outputs

    def generate_statement(self, scope: Scope, depth: int) -> list[str]:
        if not self.draw_one_in(2):
            return super().generate_statement(scope, depth)
        templates = self.list_enabled_templates(_STATEMENTS, scope) or ["print(<int>)"]
        depth_guard = "" if depth else "nothing"
        return self.draw_enabled(
            ("", lambda: [self.expand_template(self.draw_element(templates), scope, 2)]),
            ("", lambda: self.generate_extended_definition(scope)),
            ("statements", lambda: self.generate_deletion(scope)),
            ("statements", lambda: self.generate_outer_assignment(scope)),
            (f"statements {depth_guard}", lambda: self.generate_loop_with_else(scope, depth)),
            (f"iterators {depth_guard}", lambda: self.generate_iterator_loop(scope, depth)),
            ("keywords", lambda: self.generate_function_with_defaults(scope)),
            ("classes", lambda: self.generate_class(scope)),
        )

    def generate_extended_definition(self, scope: Scope) -> list[str]:
        """Return an assignment of a dict, set, iterator or object to a new variable."""
        types = [
            type_
            for type_ in _FEATURE_OF_EXTENDED_TYPE
            if self.list_enabled_templates(_EXPRESSIONS[type_], scope)
        ]
        if not types:
            return self.generate_definition(scope)
        value = self.generate_expression(type_ := self.draw_element(types), scope)
        scope.types[name := self.create_name(type_[:2])] = type_
        return [f"{name} = {value}"]

    def ensure_local_integer(self, scope: Scope) -> tuple[str, list[str]]:
        """Return an assignable integer variable, and the lines that define it if `scope` had
        none."""
        if assignable := [name for name in scope.find_names("int") if name in scope.assignable]:
            return self.draw_element(assignable), []
        scope.types[name := self.create_name("n")] = "int"
        scope.assignable.add(name)
        return name, [f"{name} = 1"]

    def generate_deletion(self, scope: Scope) -> list[str]:
        """Return a `del` and a reassignment. Where a fault is drawn, return a conditional `del` or
        `raise`."""
        name, lines = self.ensure_local_integer(scope)
        if self.draw_fault():
            statement = self.draw_element([f"del {name}", f"raise ValueError({name})"])
            return [*lines, f"if {self.generate_expression('bool', scope)}:", f"    {statement}"]
        return [*lines, f"del {name}", f"{name} = {self.generate_literal('int')}"]

    def generate_outer_assignment(self, scope: Scope) -> list[str]:
        """Return a function that assigns an outer variable, and an expression that reads the
        variable and then calls the function."""
        name, lines = self.ensure_local_integer(scope)
        keyword = "nonlocal" if scope.in_function else "global"
        operator = self.draw_element(["=", "+="])
        value = self.generate_expression("int", scope.create_child("x"), 1)
        body = [f"{keyword} {name}", f"{name} {operator} {value}", f"return {name}"]
        scope.types[function := self.create_name("f")] = 1
        return [
            *lines,
            f"def {function}(x):",
            *indent_lines(body),
            f"print({name} + {function}(2))",
        ]

    def generate_loop_with_else(self, scope: Scope, depth: int) -> list[str]:
        """Return a loop with a conditional `break` and an `else` clause."""
        loop = self.draw_element([self.generate_for_loop, self.generate_while_loop])(scope, depth)
        early_exit = indent_lines(
            [f"if {self.generate_expression('bool', scope, 1)}:", "    break"]
        )
        return [*loop, *early_exit, "else:", *self.generate_body(scope.create_child(), depth)]

    def generate_iterator_loop(self, scope: Scope, depth: int) -> list[str]:
        """Return a `for` loop over `enumerate` or `zip`."""
        first, second = self.create_name("i"), self.create_name("i")
        inner = replace(scope.create_child(first, second), in_loop=True)
        pairs = self.draw_element(["enumerate(<items>)", "zip(<items>, <items>)"])
        header = f"for {first}, {second} in {self.expand_template(pairs, scope, 2)}:"
        return [header, f"    if {first} > 6: break", *self.generate_body(inner, depth)]

    def generate_function_with_defaults(self, scope: Scope) -> list[str]:
        """Return the definition of a function with default arguments."""
        parameters = self.expand_template("p, q=<int>, r=<int>", scope, 2)
        result = self.generate_expression("int", scope.create_child("p", "q", "r"))
        scope.types[name := self.create_name("f")] = "keyworded"
        return [f"def {name}({parameters}):", "    print(p, q, r)", f"    return {result}"]

    def generate_class(self, scope: Scope) -> list[str]:
        """Return a class definition and an instantiation. Every class has the same members; a
        subclass inherits some and overrides the others."""
        base, name = self.draw_element(["", *scope.find_names("class")]), self.create_name("C")
        # Only integers are in scope, since a call of another object's method might not terminate.
        inner = Scope(dict.fromkeys([*scope.find_names("int"), "k"], "int"))
        value = self.generate_expression("int", inner, 1)
        initializer = "super().__init__(y, y=x)" if base else "self.x, self.y = x, y"
        members = [
            [f"size = {self.generate_literal('int')}"],
            [f"def __init__(self, x, y={self.generate_literal('int')}):", f"    {initializer}"],
            [
                "def get(self, k=1):",
                f"    return {'super().get(k)' if base else 'self.x'} + {value}",
            ],
            ["def pop(self):", "    self.y -= self.size", "    return self.get(self.y)"],
            ["def __repr__(self):", f"    return '{name}(%d, %d)' % (self.x, self.y)"],
        ]
        members = [member for member in members if not base or self.draw_one_in(2)]
        if self.draw_one_in(3):
            members.append(["def __str__(self):", f"    return '{name} %d' % self.pop()"])
        scope.types[name] = "class"
        scope.types[instance := self.create_name("ob")] = "object"
        body = [line for member in members for line in member] or ["pass"]
        return [f"class {name}({base}):", *indent_lines(body), f"{instance} = {name}(3)"]
