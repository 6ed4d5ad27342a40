"""A compiler from C-like to RISC-V: `python3 compiler.py parse|check|emit PROGRAM`.

`PROGRAM` is source text, or a syntax tree if its name ends with `.json`. README.md is the
specification.
"""

import json
import sys

from checker import check_program
from codegen import generate_program
from syntax import CompileError, parse_program


def compile_text(stage: str, text: str, is_tree: bool) -> str:
    """Return what `stage` makes of the program `text`. Raise `CompileError` to reject it."""
    tree = json.loads(text) if is_tree else parse_program(text)
    if stage == "parse":
        return json.dumps(tree)
    check_program(tree)
    return generate_program(tree) if stage == "emit" else ""


def main() -> int:
    """Run the stage that the command line names, and return the exit status."""
    stage, path = sys.argv[1:]
    sys.setrecursionlimit(10_000)
    sys.set_int_max_str_digits(0)  # A NUMBER has any length, and the default limit is 4300.
    with open(path, encoding="utf-8") as file:
        text = file.read()
    try:
        print(compile_text(stage, text, path.endswith(".json")))
    except CompileError as error:
        print(f"{path}:{error.line}: error: {error}", file=sys.stderr)
        return 1
    return 0


if __name__ == "__main__":
    sys.exit(main())
