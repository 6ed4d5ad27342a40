"""The formulas of `--ltl`: temporal operators over Imp's expressions. See `formula.lark`.

A subformula with no temporal operator remains an Imp expression, and becomes one atomic
proposition.
"""

import re
from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from lowerlab_compiler.frontends.common.interface import Token
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_compiler.frontends.imp import syntax as imp
from lowerlab_compiler.frontends.imp.denotation import denote_expression
from lowerlab_compiler.frontends.imp.parser import HINTS, ExpressionBuilder
from lowerlab_vm.model_checker.ltl import BinaryFormula, Formula, UnaryFormula
from lowerlab_vm.support.diagnostics import (
    LowerlabError,
    join_alternatives,
    make_error,
    suggest_spelling,
    truncate_text,
)
from lowerlab_vm.support.source import Source, Span

_Temporal = UnaryFormula | BinaryFormula
type _Subformula = imp.Expression | _Temporal
_OPERANDS = {"NAME", "NUMBER", "True", "False", "("}
_OPERATORS = {"or", "and", "->", "U", "==", "ORDER", "ADDITIVE", "MULTIPLICATIVE"}
_TEMPORAL_HINT = "the temporal operators are `[]` (always), `<>` (eventually) and `U` (until)"


def _find_syntax_hint(span: Span) -> str | None:
    if span.text == "[" or re.search(r"\b[GFXRW]+\s*$", span.source.text[: span.start]):
        return _TEMPORAL_HINT
    return HINTS.get(span.text)


_GRAMMAR = Grammar(
    Path(__file__).with_name("formula.lark"),
    {
        "a formula": {*_OPERANDS, "not", "[]", "<>"},
        "an operand": _OPERANDS,
        "an operator": _OPERATORS,
    },
    _find_syntax_hint,
)


class _FormulaBuilder(ExpressionBuilder):
    """Builds formulas over the variables `names`, with a method for each rule of the grammar."""

    def __init__(self, names: Collection[str]) -> None:
        self.names = names

    def name(self, span: Span, name: Token) -> imp.Name:
        if name.text not in self.names:
            quoted = [f"`{variable}`" for variable in self.names]
            declared = truncate_text(join_alternatives(quoted or ["none"], "and"), 200)
            hint = suggest_spelling(name.text, [*self.names, "True", "False"])
            message = f"`{name.text}` is not one of the program's outer variables"
            raise make_error(message, name.span, hint or f"its outermost `let`s declare {declared}")
        return super().name(span, name)

    def operation(
        self, span: Span, left: _Subformula, operator: Token, right: _Subformula
    ) -> imp.Operation:
        if isinstance(left, _Temporal) or isinstance(right, _Temporal):
            raise make_error(
                f"`{operator.text}` cannot be applied to a temporal formula", operator.span
            )
        return super().operation(span, left, operator, right)

    def unary_formula(self, span: Span, operator: Any, operand: _Subformula) -> _Subformula:
        if operator.text == "not" and not isinstance(operand, _Temporal):
            return self.logical_not(span, operand)
        return UnaryFormula(operator.text, _convert_to_formula(operand))

    def connective(
        self, span: Span, left: _Subformula, operator: Token, right: _Subformula
    ) -> _Subformula:
        if isinstance(left, _Temporal) or isinstance(right, _Temporal):
            return self.temporal(span, left, operator, right)
        return self.operation(span, left, operator, right)

    def temporal(
        self, span: Span, left: _Subformula, operator: Any, right: _Subformula
    ) -> BinaryFormula:
        return BinaryFormula(operator.text, _convert_to_formula(left), _convert_to_formula(right))


def _convert_to_formula(subformula: _Subformula) -> Formula:
    return subformula if isinstance(subformula, _Temporal) else denote_expression(subformula)


def parse_formula(source: Source, names: Collection[str]) -> Formula:
    """Return the LTL formula in `source`, which may use only the variables `names`."""
    try:
        return _convert_to_formula(_GRAMMAR.parse_source(source, _FormulaBuilder(names)))
    except LowerlabError as exception:
        message = re.sub("the program(?= ended|$|, but)", "the formula", exception.message)
        raise LowerlabError(replace(exception.diagnostics[0], message=message)) from None
