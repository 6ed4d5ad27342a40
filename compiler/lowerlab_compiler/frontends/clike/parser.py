"""The parser for C-like. The grammar is in `clike.lark`."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.scopes import find_extension_error
from lowerlab_compiler.frontends.clike.syntax import Expression, Statement
from lowerlab_compiler.frontends.clike.types import Array, Pointer, Signature, compute_size
from lowerlab_compiler.frontends.common.interface import (
    Context,
    Token,
    build_extension_error,
    check_nesting,
    parse_integer,
)
from lowerlab_compiler.frontends.common.parsing import Grammar
from lowerlab_compiler.frontends.common.syntax_hints import make_hint_finder
from lowerlab_vm.runtime.operators import INT32
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span

_SYNTAX_HINTS = {
    r"@#include": "there are no headers: a program is only functions",
    r"@#define (\w+)": (
        r"there is no preprocessor: make `\1` a variable, as in `var int \1 = ...;`, or a function"
    ),
    r"@#(if|ifn?def|else|endif|pragma|undef)\b": "there is no preprocessor: remove this line",
    r"@#": "a comment is written `// like this`",
    r"\bfor\((@int|\w+@in)\b": "a loop that counts is `for (var int i = 0; i < n; i++)`",
    r"\bfor@\w": "a loop that counts is `for (var int i = 0; i < n; i++)`",
    r"\w--@[\w(]": "`--` decrements: to subtract a negated value, write `a - -b`",
    r"\(@void\)": "a function with no parameters has an empty `()`",
    r"\bextern def [^;{]*@\{": "a C function's body is in C: end its declaration with `;`",
    r"@extern\b": "a C function is declared outside any other, as `extern def abs(int n) -> int;`",
    r"\)->[\w&*\[\]]+@;": (
        "there are no prototypes: define a function above its first call, "
        "or if it is in C, write `extern def`"
    ),
    r"\b(int|bool) (\w+)@((?:\[\w*\])+)": r"the size is part of the type: write `\1\3 \2`",
    r"\b(int|bool)[\[\]\d*]*\[@": "an array's size is a number, as in `int[10]`",
    r"[^\w)\]]\[(@?&|\w+\]@|[\w,]*@,|@\w+[\],][\w,\]]*\()": (
        "a lambda starts with `[]`, and captures a copy of each variable that it uses"
    ),
    r"[^\w)\]]\[@": "an array's items go in braces, as in `{1, 2}`",
    r"\[=?\]\([^{]*\)@": "the result's type comes next, as in `[](int x) -> int { ... }`",
    r"\((int|bool)[^()]*@\w+[,)]": "a function's type has no names in it: `(int, int) -> int`",
    r"\b(int|bool)\(@|\b(int|bool)@\(": "a function's type is written `(int, bool) -> int`",
    r"@(int|bool)( |&)(\w+)\(": r"a function is written `def \3(...) -> \1 { ... }`",
    r"@void\b": "every function returns an `int` or a `bool`: `def f() -> int { ... }`",
    r"\bdef \w+\([^()]*\)@": "the result's type comes next, as in `def main() -> int { ... }`",
    r"\bdef \w+\(([^()]*,)?@\w+[,:)]": "a parameter's type comes before its name: `int n`",
    r"@(int|bool) (\w+)": r"a variable is declared inside a function, as `var \1 \2 = ...;`",
    r"@(int|bool)&(\w+)": r"a reference is declared inside a function, as `var \1& \2 = ...;`",
    r"@((?:int|bool)[*\[\]\d]+)(\w+)": r"a variable is declared as `var \1 \2 = ...;`",
    r"\bvar@(\w+)[=:;]": r"the type comes after `var`, as in `var int \1 = 0;`",
    r"\bvar (int|bool)(\[\d+\])+\w+@;": "an array needs an initial value: `= {}` gives zeros",
    r"\bvar (int|bool)[ &*]+\w+@;": "a variable needs an initial value, as in `var int x = 0;`",
    r"\bvar [^;]*@,": "declare one variable at a time",
    r"(^|\})@var\b": "there are no global variables: declare it inside a function",
    r"@def\b": "functions don't nest: is a `}` missing above?",
    r"\b(char|long|float|double|string|auto)@|@(char|long|float|double|string|auto)\b": (
        "the only simple types are `int` and `bool`"
    ),
    r"\breturn@;": "`return` needs a value",
    r"\b(if|while)@[^(]": r"the condition goes in parentheses: `\1 (...)`",
    r"(\w+)--@[;)]": r"the base language has no `--`: write `\1 = \1 - 1`",
    r"@[\"']|\d@\.": "the only values are integers, `true` and `false`",
    r"^@": "a program is made of functions, such as `def main() -> int { return 0; }`",
}
_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/|(?P<unclosed>/\*)", re.DOTALL)


def _mask_comments(source: Source) -> str:
    """Return the text of `source` with a space for each character of a comment."""

    def replace_with_spaces(comment: re.Match[str]) -> str:
        if comment["unclosed"]:
            span = source.make_span(*comment.span())
            raise make_error("this comment is never closed", span, "end it with `*/`")
        return " " * len(comment[0])

    return _COMMENT.sub(replace_with_spaces, source.text)


_EXPRESSION_STARTS = {"NAME", "NUMBER", "true", "false", "(", "[", "++", "--", *"-!~*&"}
GRAMMAR = Grammar(
    Path(__file__).with_name("clike.lark"),
    {
        "a statement": {"{", "if", "while", "break", "continue", "return", "assert", "var"}
        | {"_DO", "_FOR", *_EXPRESSION_STARTS},
        "an expression": _EXPRESSION_STARTS,
        "an operator": {"||", "&&", "==", "!=", "<=", ">=", "<<", ">>", *"=?<>+-*/%&|^(["}
        | {"UPDATE", "++", "--"},
        "a type": {"int", "bool", "("},
        "`def`": {"def", "EXTERN"},
    },
    make_hint_finder(_SYNTAX_HINTS, _mask_comments),
    _mask_comments,
)
# In the base language, `--n` is `-(-n)`.
_BASE_GRAMMAR = replace(GRAMMAR, disabled_terminals=frozenset({"DECREMENT"}))


@dataclass(frozen=True)
class _TreeBuilder:
    """Builds syntax trees. `Grammar.parse_source` calls the method named after each rule."""

    context: Context

    def check_extension(self, feature: str, span: Span) -> None:
        """Raise an error at `span` if only the base language is allowed, which lacks `feature`."""
        if rejection := find_extension_error(feature, span, self.context):
            raise rejection

    def start(self, span: Span, *functions: c.Definition) -> c.Program:
        return c.Program(functions, span=span)

    def function(
        self,
        span: Span,
        name: Token,
        parameters: tuple[c.Parameter, ...],
        result: c.Type,
        body: c.Block,
    ) -> c.Function:
        return c.Function(name.text, parameters, result, body, span=span)

    def extern(
        self, span: Span, _: Token, name: Token, parameters: tuple[c.Parameter, ...], result: c.Type
    ) -> c.Extern:
        self.check_extension("`extern`", span)
        return c.Extern(name.text, parameters, result, span=span)

    def parameters(self, span: Span, *parameters: c.Parameter) -> tuple[c.Parameter, ...]:
        return parameters

    def parameter(self, span: Span, declared_type: c.Type, name: Token) -> c.Parameter:
        return c.Parameter(declared_type, name.text, span=span)

    def simple_type(self, span: Span) -> c.Type:
        return c.Type(span.text)

    def reference_type(self, span: Span, referent: c.Type) -> c.Type:
        return referent.reference

    def grouped_type(self, span: Span, inner: c.Type) -> c.Type:
        self.check_extension("a type in parentheses", span)
        if inner.is_reference:
            hint = "a reference is no object: there are no arrays of them, and no pointers to them"
            raise make_error(f"`{inner}` cannot be part of another type", span, hint)
        return inner

    def pointer_type(self, span: Span, target: c.Type) -> c.Type:
        self.check_extension("a pointer", span)
        return c.Type(Pointer(target))

    def array_type(self, span: Span, item: c.Type, *lengths: Token) -> c.Type:
        self.check_extension("an array", span)
        check_nesting(len(lengths), span)
        for digits in reversed(lengths):
            if not (length := parse_integer(digits.text, digits.span)):
                raise make_error("an array must have at least one item", digits.span)
            item = c.Type(Array(item, length))
        if compute_size(item) not in INT32:
            raise make_error("this array is too large for an `int` to count its items", span)
        return item

    def function_type(self, span: Span, *types: c.Type) -> c.Type:
        self.check_extension("a function type", span)
        return c.Type(Signature(types[:-1], types[-1]))

    def block(self, span: Span, *statements: Statement) -> c.Block:
        if self.context.textbook and not statements:
            raise build_extension_error("an empty block", span)
        return c.Block(statements, span=span)

    def if_statement(
        self, span: Span, condition: Expression, if_true: Statement, if_false: Statement | None
    ) -> c.If:
        if self.context.textbook and if_false is None:
            raise build_extension_error("`if` without `else`", span)
        return c.If(condition, if_true, if_false, span=span)

    def while_statement(self, span: Span, condition: Expression, body: Statement) -> c.While:
        return c.While(condition, body, span=span)

    def do_statement(self, span: Span, body: Statement, condition: Expression) -> c.DoWhile:
        self.check_extension("`do`", span)
        return c.DoWhile(body, condition, span=span)

    def for_statement(
        self,
        span: Span,
        start: c.Declaration | tuple[c.Evaluate, ...],
        condition: Expression | None,
        steps: tuple[c.Evaluate, ...],
        body: Statement,
    ) -> c.For:
        self.check_extension("`for`", span._replace(end=span.start + len("for")))
        initializers = start if isinstance(start, tuple) else (start,)
        return c.For(initializers, condition or c.Boolean(True, span=span), steps, body, span=span)

    def effects(self, span: Span, *values: Expression) -> tuple[c.Evaluate, ...]:
        return tuple(c.Evaluate(value, span=value.span) for value in values)

    def break_statement(self, span: Span) -> c.Break:
        return c.Break(span=span)

    def continue_statement(self, span: Span) -> c.Continue:
        return c.Continue(span=span)

    def return_statement(self, span: Span, value: Expression) -> c.Return:
        return c.Return(value, span=span)

    def assert_statement(self, span: Span, condition: Expression) -> c.Assert:
        return c.Assert(condition, span=span)

    def declaration(
        self, span: Span, declared_type: c.Type, name: Token, value: Expression
    ) -> c.Declaration:
        return c.Declaration(declared_type, name.text, value, span=span)

    def expression_statement(self, span: Span, value: Expression) -> c.Evaluate:
        return c.Evaluate(value, span=span)

    def assignment(self, span: Span, target: Expression, value: Expression) -> c.Assignment:
        return c.Assignment(target, value, span=span)

    def update(
        self, span: Span, target: Expression, operator: Token, value: Expression
    ) -> c.Update:
        self.check_extension(f"the operator `{operator.text}`", operator.span)
        return c.Update(operator.text[:-1], target, value, span=span)

    def prefix_update(self, span: Span, operator: Token, target: Expression) -> c.Update:
        self.check_extension(f"the operator `{operator.text}`", operator.span)
        return c.Update(operator.text[0], target, c.Number(1, span=operator.span), span=span)

    def postfix_update(self, span: Span, target: Expression, operator: Token) -> c.Update:
        return replace(self.prefix_update(span, operator, target), is_postfix=True)

    def conditional(
        self, span: Span, condition: Expression, if_true: Expression, if_false: Expression
    ) -> c.Conditional:
        return c.Conditional(condition, if_true, if_false, span=span)

    def binary(self, span: Span, left: Expression, operator: Token, right: Expression) -> c.Binary:
        if operator.text in ("&", "|", "^", "<<", ">>"):
            self.check_extension(f"the operator `{operator.text}`", operator.span)
        return c.Binary(operator.text, left, right, span=span)

    def unary(self, span: Span, operator: Token, operand: Expression) -> Expression:
        if operator.text in "~*&":
            self.check_extension(
                "the operator `~`" if operator.text == "~" else "a pointer", operator.span
            )
        if operator.text in "*&":
            return (c.Dereference if operator.text == "*" else c.Address)(operand, span=span)
        return c.Unary(operator.text, operand, span=span)

    def boolean(self, span: Span) -> c.Boolean:
        return c.Boolean(span.text == "true", span=span)

    def number(self, span: Span, digits: Token) -> c.Number:
        value = parse_integer(digits.text, span)
        if re.match("0[0-9]", digits.text) and not _is_base_language(self.context):
            hint = "C would read it as octal: write it in decimal, with no leading zero"
            raise make_error("a number cannot start with 0", span, hint)
        return c.Number(value, span=span)

    def name(self, span: Span, name: Token) -> c.Name:
        return c.Name(name.text, span=span)

    def call(self, span: Span, callee: Expression, *arguments: Expression) -> Expression:
        if isinstance(callee, c.Name) and not span.text.startswith("("):
            return c.Call(callee.name, arguments, span=span)
        self.check_extension("a call of anything but a name", span)
        return c.Apply(callee, arguments, span=span)

    def subscript(self, span: Span, array: Expression, index: Expression) -> c.Subscript:
        self.check_extension("an array", span)
        return c.Subscript(array, index, span=span)

    def braces(self, span: Span, *items: Expression) -> c.Braces:
        self.check_extension("an array", span)
        return c.Braces(items, span=span)

    def lambda_expression(
        self, span: Span, parameters: tuple[c.Parameter, ...], result: c.Type, body: c.Block
    ) -> c.Lambda:
        self.check_extension("a lambda", span)
        return c.Lambda(parameters, result, body, span=span)


def _is_base_language(context: Context) -> bool:
    return context.textbook or context.basic


def parse_program(source: Source, context: Context) -> c.Program:
    """Return the untyped syntax tree of `source`."""
    grammar = _BASE_GRAMMAR if _is_base_language(context) else GRAMMAR
    program: c.Program = grammar.parse_source(source, _TreeBuilder(context))
    return program
