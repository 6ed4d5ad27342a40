"""Checks for homework.

    @course.part(points=20)
    def test():
        check = course.Translator(translate, "s", to="t", own_work=True)
        check.programs("{ print (1 + 2); }")
        check.generated(30, seed=1)

checks       `runner.py` runs a check, `kinds.py` defines what each kind of check requires of a
             student's function, and `parts.py` computes the points earned
formal       the checks for automata and grammars
teaching     a course on disk, and the release of its homework
grading      from submitted files to scores and feedback pages
publishing   the handout and the course site
"""

from lowerlab.course.checks.allocator import Allocator
from lowerlab.course.checks.behaviour import CheckFailed, Fault, Rejected
from lowerlab.course.checks.collector import Collector
from lowerlab.course.checks.compiler import Compiler
from lowerlab.course.checks.intervals import Analyzer, abstracts
from lowerlab.course.checks.kinds import Interpreter, Optimizer, Parser, Translator, TypeChecker
from lowerlab.course.checks.parts import answer, expect, part
from lowerlab.course.checks.reference_detection import Borrowed, own_work
from lowerlab.course.checks.substitution import substitute_functions

__all__ = [
    "Allocator", "Analyzer", "Borrowed", "CheckFailed", "Collector", "Compiler", "Fault",
    "Interpreter", "Optimizer", "Parser", "Rejected", "Translator", "TypeChecker", "abstracts",
    "answer", "expect", "own_work", "part", "substitute_functions",
]  # fmt: skip
