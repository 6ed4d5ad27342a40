"""Syntax trees as JSON, so that a compiler in any language can write or read one.

A node is an object with its class as `node`, and then its fields. `line` is not part of the tree.
"""

import ast
import json
from dataclasses import fields, is_dataclass
from typing import Any

import lark

_POSITION_KEYS = ("line", "column", "span")


def convert_tree_to_json(tree: Any) -> Any:
    """Return the syntax tree `tree`, of any language, as lists, dicts and scalars."""
    line = getattr(getattr(tree, "span", None), "line", None)
    members: dict[str, Any]
    match tree:
        case lark.Token():
            name, members, line = tree.type, {"text": str(tree)}, tree.line
        case lark.Tree():
            name, members = str(tree.data), {"children": tree.children}
            line = getattr(tree.meta, "line", None)
        case None | bool() | int() | float() | str():
            return tree
        case tuple() | ast.AST() if hasattr(tree, "_fields"):
            name, line = type(tree).__name__, getattr(tree, "lineno", None)
            members = {field: getattr(tree, field, None) for field in tree._fields}
        case list() | tuple():
            return [convert_tree_to_json(item) for item in tree]
        case dict():
            return {str(key): convert_tree_to_json(value) for key, value in tree.items()}
        case _ if is_dataclass(tree):
            name = type(tree).__name__
            members = {part.name: getattr(tree, part.name) for part in fields(tree) if part.compare}
        case _:
            return str(tree)
    members = {key: value for key, value in members.items() if key not in _POSITION_KEYS}
    return {"node": name, **convert_tree_to_json(members), **({"line": line} if line else {})}


def format_tree_json(tree: Any) -> str:
    """Return the syntax tree `tree` as the text of a JSON file."""
    return json.dumps(convert_tree_to_json(tree)) + "\n"


def format_canonical_json(value: Any) -> str:
    """Return the JSON `value` without positions, with one member on each line in a fixed order. Two
    trees are the same if their texts are."""

    def normalize_value(value: Any) -> Any:
        if isinstance(value, dict):
            keys = sorted(value.keys() - _POSITION_KEYS, key=lambda key: (key != "node", key))
            return {key: normalize_value(value[key]) for key in keys}
        return list(map(normalize_value, value)) if isinstance(value, list) else value

    return json.dumps(normalize_value(value), indent=1) + "\n"
