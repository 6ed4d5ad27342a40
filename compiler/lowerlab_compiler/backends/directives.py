"""Trailing comments that locate a listing's results, so that the listing can be reassembled.

    # result: LOCATION                    the program's value
    # result NAME: LOCATION               a variable to show
    # result NAME: LOCATION (boolean if FLAG)

A location is a variable's name in three-address code, and an address in SSM. To any other tool
these lines are plain comments.
"""

import re
from collections.abc import Iterable
from typing import Any

from lowerlab_compiler.backends.executable import Line
from lowerlab_vm.support.results import ResultBinding
from lowerlab_vm.support.source import Source

# The directive that marks a listing which needed an extension in spite of `--textbook`.
WITH_EXTENSIONS = "# with extensions"


def format_result_directives(bindings: Iterable[ResultBinding[Any]]) -> list[Line]:
    """Return a `# result` line for each of `bindings`."""

    def format_directive(binding: ResultBinding[Any]) -> str:
        flag = "" if binding.is_boolean is None else f" (boolean if {binding.is_boolean})"
        return f"# result{f' {binding.name}' if binding.name else ''}: {binding.value}{flag}"

    return [Line(format_directive(binding)) for binding in bindings]


def parse_result_directives(source: Source, location_pattern: str) -> list[ResultBinding[str]]:
    """Return the bindings that the comments at the end of `source` declare. `location_pattern` is a
    regular expression that matches a location."""
    pattern = re.compile(
        rf"# result(?: (\w+))?: ({location_pattern})(?: \(boolean if ({location_pattern})\))?"
    )
    bindings = []
    for line in map(str.strip, reversed(source.lines)):
        if match := pattern.fullmatch(line):
            bindings.append(ResultBinding(match[1], match[2], match[3]))
        elif line and not line.startswith("#"):
            break
    return bindings[::-1]
