"""Random Π terms that mix locations, closures and plain values freely, and often get stuck."""

from lowerlab import pi


def generate_program(rng):
    """Return a random term inside three variable declarations, which give a result to compare."""
    scope = {"a": "var", "b": "var", "c": "var"}
    term = _generate_commands(rng, scope, 4)
    for name in "cba":
        term = pi.Blk(pi.Bind(pi.Id(name), pi.Ref(pi.Num(rng.randrange(4)))), term)
    return term


def _choose_name(rng, scope, *roles):
    candidates = [name for name, role in scope.items() if role in roles]
    return pi.Id(rng.choice(candidates if candidates and rng.random() < 0.99 else [*scope, "z"]))


def _generate_number(rng, scope, depth=1):
    match rng.randrange(7 if depth else 4):
        case 0:
            return pi.Num(rng.randrange(-2, 5))
        case 1 if "pointer" in scope.values():
            return pi.ValRef(_choose_name(rng, scope, "pointer"))
        case 1 | 2 | 3:
            return _choose_name(rng, scope, "var", "value", "either")
    operation = rng.choice([pi.Sum, pi.Sub] * 8 + [pi.Div, pi.Eq])
    return operation(_generate_number(rng, scope, 0), _generate_number(rng, scope, 0))


def _generate_location(rng, scope):
    if rng.random() < 0.3:
        return pi.Ref(_generate_number(rng, scope))
    if rng.random() < 0.3 and "pointer" in scope.values():
        return _choose_name(rng, scope, "pointer")
    return pi.DeRef(_choose_name(rng, scope, "var"))


def _generate_argument(rng, scope):
    return rng.choice([_generate_location, _generate_number])(rng, scope)


def _generate_procedure(rng, scope, depth):
    """Return a procedure of one parameter, whose argument may be a location or a value."""
    if depth and not ("procedure" in scope.values() and rng.random() < 0.5):
        return pi.Abs(pi.Id("x"), _generate_commands(rng, scope | {"x": "either"}, depth - 1))
    if "procedure" in scope.values():
        return _choose_name(rng, scope, "procedure")
    return pi.Abs(pi.Id("x"), pi.Print(pi.Id("x")))


def _generate_declaration(rng, scope, depth):
    name = rng.choice("abuvw")
    match rng.randrange(7):
        case 0:
            return pi.Bind(pi.Id(name), pi.Ref(_generate_number(rng, scope))), {name: "var"}
        case 1:
            return pi.Bind(pi.Id(name), _generate_location(rng, scope)), {name: "var"}
        case 2:
            return pi.Bind(pi.Id(name), _generate_number(rng, scope)), {name: "value"}
        case 3:
            return pi.Bind(pi.Id("p"), pi.Ref(_generate_location(rng, scope))), {"p": "pointer"}
        case 4:
            name = rng.choice("fg")
            return pi.Bind(pi.Id(name), _generate_procedure(rng, scope, depth)), {name: "procedure"}
        case 5:
            inner = scope | {"n": "value", "k": "procedure"}
            arguments = [pi.Sub(pi.Id("n"), pi.Num(1)), _generate_procedure(rng, inner, 1)]
            base_case = _generate_commands(rng, inner, depth - 1)
            body = pi.Cond(pi.Gt(pi.Id("n"), pi.Num(0)), pi.Call(pi.Id("r"), arguments), base_case)
            return pi.Rbnd(pi.Id("r"), pi.Abs([pi.Id("n"), pi.Id("k")], body)), {"r": "recursive"}
    first, first_names = _generate_declaration(rng, scope, 1)
    second, second_names = _generate_declaration(rng, scope, 1)
    return pi.DSeq(first, second), first_names | second_names


def _generate_commands(rng, scope, depth):
    first = _generate_command(rng, scope, depth)
    return pi.CSeq(first, _generate_commands(rng, scope, depth)) if rng.random() < 0.45 else first


def _generate_command(rng, scope, depth):
    match rng.randrange(12 if depth > 0 else 6):
        case 0:
            return pi.Assign(_choose_name(rng, scope, "var"), _generate_number(rng, scope))
        case 1 if "pointer" in scope.values():
            return pi.Assign(_choose_name(rng, scope, "pointer"), _generate_location(rng, scope))
        case 2 | 3 if "procedure" in scope.values():
            return pi.Call(_choose_name(rng, scope, "procedure"), _generate_argument(rng, scope))
        case 4 if "recursive" in scope.values() and "n" not in scope:
            callee = _choose_name(rng, scope, "recursive")
            return pi.Call(callee, [pi.Num(2), _generate_procedure(rng, scope, 0)])
        case 1 | 2 | 3 | 4 | 5:
            return pi.Print(_generate_number(rng, scope))
        case 6:
            test = pi.Le(_generate_number(rng, scope), _generate_number(rng, scope))
            then_branch = _generate_commands(rng, scope, depth - 1)
            return pi.Cond(test, then_branch, _generate_commands(rng, scope, 0))
    declaration, names = _generate_declaration(rng, scope, depth - 1 or 1)
    return pi.Blk(declaration, _generate_commands(rng, scope | names, depth - 1))
