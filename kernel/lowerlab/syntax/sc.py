"""The nodes of SC's syntax trees. The root is a `Program`."""

from lowerlab_compiler.frontends.sc.syntax import Assignment, Number, Operation, Program, Variable

__all__ = ["Assignment", "Number", "Operation", "Program", "Variable"]
