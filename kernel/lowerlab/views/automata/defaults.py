"""The default views of a `%%regex` cell."""

from typing import cast

from lowerlab.views.rendering.truncation import get_test_input
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.formal.regex.executable import Matcher


def get_matcher(unit: CompilationUnit) -> Matcher:
    """Return the compiled automata of the regular expression or lexer in `unit`."""
    return cast(Matcher, unit.compilation.executable)


def views(unit: CompilationUnit) -> list[str]:
    """Return the names of the default views of `unit`."""
    return ["run"] * (get_test_input(unit) is not None) + ["nfa", "dfa", "minimal"]
