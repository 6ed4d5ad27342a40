"""The mutation operators of `mutants.py`: each makes one plausible mistake in a Python AST."""

import ast
import re
from collections import defaultdict
from copy import copy

_MAX_REPLACEMENTS_PER_ARGUMENT = 2
_SCOPES = (
    ast.FunctionDef, ast.Lambda, ast.match_case, ast.ListComp, ast.SetComp, ast.DictComp,
    ast.GeneratorExp,
)  # fmt: skip
_OPERATOR_REPLACEMENTS = {
    ast.Lt: [ast.LtE, ast.Gt], ast.LtE: [ast.Lt], ast.Gt: [ast.GtE, ast.Lt], ast.GtE: [ast.Gt],
    ast.Eq: [ast.NotEq], ast.NotEq: [ast.Eq], ast.In: [ast.NotIn], ast.NotIn: [ast.In],
    ast.Is: [ast.IsNot], ast.IsNot: [ast.Is], ast.Add: [ast.Sub], ast.Sub: [ast.Add],
    ast.Mult: [ast.Add], ast.FloorDiv: [ast.Mod], ast.Mod: [ast.FloorDiv], ast.And: [ast.Or],
    ast.Or: [ast.And], ast.BitAnd: [ast.BitOr],
}  # fmt: skip
_REGEX_RELAXATIONS = [
    (r"(?<=\])\+", "*"), (r"(?<!\()\?", "*"), (r"\[[^^][^]]*\]", r"\\S"),
    (r"\[[^^][^]]*\]", r"\\w"), (r"\Z", ".*"), (r"\A", ".?"),
]  # fmt: skip


def _replace_fields(node, **fields):
    changed = copy(node)
    vars(changed).update(fields)
    return changed


def _drop_single_items(node, field):
    items = getattr(node, field)
    for index in range(len(items) if len(items) > 1 else 0):
        yield _replace_fields(node, **{field: items[:index] + items[index + 1 :]})


def _swap_adjacent_items(node, field):
    items = getattr(node, field)
    for index in range(len(items) - 1):
        if not any(map(_is_message, items[index : index + 2])):
            swapped = [*items[:index], items[index + 1], items[index], *items[index + 2 :]]
            yield _replace_fields(node, **{field: swapped})


def _is_message(node):
    """Return whether `node` looks like an error message, whose wording the student may choose."""
    if isinstance(node, ast.Constant):
        return bool(re.search(r"[a-z] [a-z]", str(node.value)))
    return isinstance(node, ast.JoinedStr)


def _generate_mutations(node):
    """Yield each mutation of `node` itself, as opposed to its descendants."""
    match node:
        case ast.Raise() | ast.AugAssign() | ast.Break() | ast.Continue() | ast.Assert():
            yield ast.Pass()
        case ast.Expr(ast.Call() | ast.Yield() | ast.YieldFrom()):
            yield ast.Pass()
        case ast.Assign([ast.Subscript() | ast.Attribute()]):
            yield ast.Pass()
        case ast.If() | ast.IfExp():
            yield from (_replace_fields(node, test=ast.Constant(truth)) for truth in (True, False))
        case ast.match_case(guard=guard) if guard:
            yield _replace_fields(node, guard=None)
        case ast.comprehension(ifs=[_, *_]):
            yield _replace_fields(node, ifs=[])
        case ast.MatchOr(patterns):
            yield from (
                mutation if len(patterns) > 2 else mutation.patterns[0]
                for mutation in _drop_single_items(node, "patterns")
            )
        case ast.BoolOp(op, values):
            yield _replace_fields(node, op=_OPERATOR_REPLACEMENTS[type(op)][0]())
            yield from (
                mutation if len(values) > 2 else mutation.values[0]
                for mutation in _drop_single_items(node, "values")
            )
        case ast.UnaryOp(ast.Not() | ast.USub(), operand):
            yield operand
        case ast.BinOp(left, ast.BitOr(), right):
            yield from (left, right)
        case ast.BinOp(left, op, right):
            for operator in _OPERATOR_REPLACEMENTS.get(type(op), []):
                yield _replace_fields(node, op=operator())
            if not isinstance(op, ast.Mult | ast.BitAnd) and not isinstance(right, ast.Constant):
                yield _replace_fields(node, left=right, right=left)
        case ast.Compare(_, [op]):
            for operator in _OPERATOR_REPLACEMENTS[type(op)]:
                yield _replace_fields(node, ops=[operator()])
        case ast.Call():
            yield from _swap_adjacent_items(node, "args")
        case ast.Tuple(ctx=ast.Store()):
            yield from _swap_adjacent_items(node, "elts")
        case ast.Tuple() | ast.List() | ast.Set():
            yield from _drop_single_items(node, "elts")
        case ast.Dict(keys, values):
            for index in range(1, len(keys)):
                new_values = [*values[:index], values[index - 1], *values[index + 1 :]]
                yield _replace_fields(node, values=new_values)
        case ast.Attribute(attr="fullmatch"):
            yield _replace_fields(node, attr="match")
        case ast.Constant(bool(truth)):
            yield ast.Constant(not truth)
        case ast.Constant(int(number)):
            yield from (ast.Constant(number + 1), ast.Constant(number - 1))
        case ast.Constant(str(pattern)) if re.search(r"\[.+\]", pattern):
            for strict, relaxed in _REGEX_RELAXATIONS:
                for match in re.finditer(strict, pattern):
                    before, after = pattern[: match.start()], pattern[match.end() :]
                    yield ast.Constant(before + match.expand(relaxed) + after)
        case ast.Constant(str(punctuation)) if re.fullmatch(r"[^\w\s]", punctuation):
            yield ast.Constant(".+")


def _collect_arguments(tree):
    """Return the distinct arguments of the calls in `tree`, keyed by callee and argument index."""
    arguments = defaultdict(dict)
    for call in ast.walk(tree):
        for index, argument in enumerate(call.args if isinstance(call, ast.Call) else []):
            arguments[ast.unparse(call.func), index][ast.unparse(argument)] = argument
    return arguments


def _replace_single_arguments(call, peer_arguments, unbound_names):
    """Yield each copy of `call` in which one argument is replaced by one that another call of the
    same function has at that index, and so has a plausible type. An argument that uses one of
    `unbound_names` would only raise `NameError`."""
    for index, argument in enumerate(call.args):
        peers = [
            peer
            for peer in peer_arguments[ast.unparse(call.func), index].values()
            if ast.dump(peer) != ast.dump(argument)
            and not _is_message(peer)
            and not _collect_names(peer) & unbound_names
        ]
        # The nearest calls are the likeliest to be copied by mistake.
        peers.sort(key=lambda peer: abs(peer.lineno - call.lineno))
        for peer in [] if _is_message(argument) else peers[:_MAX_REPLACEMENTS_PER_ARGUMENT]:
            yield _replace_fields(call, args=[*call.args[:index], peer, *call.args[index + 1 :]])


def _collect_names(tree):
    return {node.id for node in ast.walk(tree) if isinstance(node, ast.Name)}


def _collect_bindings(tree, excluded=()):
    """Return the names that `tree` binds, outside its descendants of the types in `excluded`."""
    match tree:
        case ast.Name(name, ast.Store()) | ast.arg(name) | ast.MatchAs(name=name):
            names = {name}
        case _:
            names = set()
    children = (child for child in ast.iter_child_nodes(tree) if not isinstance(child, excluded))
    return names.union(*(_collect_bindings(child, excluded) for child in children))


def _get_header_lines(node):
    """Return the line numbers of the statement or `case` clause `node`, without its body."""
    first = node.pattern.lineno if isinstance(node, ast.match_case) else node.lineno
    last = node.body[0].lineno - 1 if hasattr(node, "body") else node.end_lineno
    return range(first, max(first, last) + 1)


def mutate_module(module, solution_lines):
    """Yield each copy of `module` with one mutation in `solution_lines`, the mutation's name, and
    the line numbers of the mutated statement."""
    peer_arguments = _collect_arguments(module)

    def mutate_tree(node, function, lines, unbound_names):
        function = node.name if isinstance(node, ast.FunctionDef) else function
        if isinstance(node, ast.stmt | ast.match_case):
            lines = _get_header_lines(node)
        if isinstance(node, (ast.Module, *_SCOPES)):
            unbound_names = unbound_names - _collect_bindings(node, _SCOPES)
        if next((x.lineno for x in ast.walk(node) if hasattr(x, "lineno")), 0) in solution_lines:
            mutations = list(_generate_mutations(node))
            if isinstance(node, ast.Call):
                mutations += _replace_single_arguments(node, peer_arguments, unbound_names)
            for mutation in mutations:
                if ast.dump(mutation) != ast.dump(node):
                    yield mutation, _name_mutation(function, node, mutation), lines
        if isinstance(node, ast.Raise) or _is_message(node):
            return
        for field, value in ast.iter_fields(node):
            is_list = isinstance(value, list)
            for index, child in enumerate(value if is_list else [value]):
                if not isinstance(child, ast.AST):
                    continue
                for mutation, name, child_lines in mutate_tree(
                    child, function, lines, unbound_names
                ):
                    new = [*value[:index], mutation, *value[index + 1 :]] if is_list else mutation
                    changed = _replace_fields(node, **{field: new})
                    yield changed, name or _name_mutation(function, node, changed), child_lines

    return mutate_tree(module, "", range(0), _collect_bindings(module))


def _name_mutation(function, node, mutation):
    """Return the tokens in which `mutation` differs from `node`, with some context, or `None` if
    `node` is too short to identify the mutation."""
    old, new = (ast.unparse(tree).split() for tree in (node, mutation))
    if len(old) < 3 and not isinstance(node, ast.stmt):
        return None
    while len(old) > 4 and len(new) > 4 and old[-3:] == new[-3:]:
        del old[-1], new[-1]
    while len(old) > 4 and len(new) > 4 and old[:3] == new[:3]:
        del old[0], new[0]
    return f"{function}: {' '.join(old)[:90]}  ->  {' '.join(new)[:90]}"
