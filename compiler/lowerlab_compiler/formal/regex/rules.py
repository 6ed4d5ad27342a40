"""The parser for a cell or a file: one expression, a lexer's `NAME = expression` lines, or flex."""

import re
from collections.abc import Collection, Iterator

from lowerlab_compiler.formal.common import EPSILON
from lowerlab_compiler.formal.regex import flex, syntax
from lowerlab_compiler.formal.regex.syntax import DEFINITION_NAME, Parser, Rule, Rules
from lowerlab_compiler.frontends.common.decoding import build_character_error
from lowerlab_compiler.frontends.common.formats import reject_foreign_format
from lowerlab_compiler.frontends.common.interface import Context, DisplayTree, Node, Token
from lowerlab_vm.support.diagnostics import make_error
from lowerlab_vm.support.source import Source, Span

# Whitespace around a line is layout, unless escaped.
_LINE = re.compile(r"(?=\S)(?:[^\S\n]*+(?:\\.|\S))+")
_RULE = re.compile(r"([^\W\d]\w*)\s*(?:::=|=|->|→)\s*")
# Alone in a cell, `x=1` is an expression.
_UNAMBIGUOUS_RULE = re.compile(r"[^\W\d]\w*\s+(?:::=|=|->|→)\s|[A-Z][A-Z_0-9]+\s*=")
_TOKEN = re.compile(r"(?P<class>\[\^?\]?(?:\\.|[^]])*\]|\\[dswDSW]|\.)|(?P<symbol>[|*+?()])|\\?.")
_REFERENCE = re.compile(rf"(?<!\\)(?<!\\N)\{{({DEFINITION_NAME})\}}")
# A string in quotes, unless it looks like a pattern for a string literal, as `"[a-z]*"` does.
_STRING = r'"(?!(?:\\.|[^"])*?(?:\[[^"]+\]|\\[dswDSW]|[.)][*+]))(?:\\.|[^"\\])+"'
_NOTES_BY_PATTERN = {
    r"(?<!\\) [|*+?)]|(?<!\\)[|(] ": "a space is a character to match, as it is in Python",
    r"(?<!\\)\([^\W_]+(?: ?\+ ?[^\W_]+)+\)"
    r"|\A(?!.*(?:\||\+[+)]|\+\Z))(?=.*[^\W_]{2})"
    r".*(?<!\\)[^\W_][)*]* ?\+ ?(?:[^\W_]|\()": "`+` means one or more. For a choice, write `|`",
    "λ": "`λ` is a character to match. The empty string is `ε`",
    "Σ": "`Σ` is a character to match. For any character, write `.`",
    r"\A\"[^\"]+\"\Z|\A'[^']+'\Z": "quotes are characters to match. Use `\\` to escape an operator",
}


def parse_rules(source: Source) -> Rules:
    """Return the lexer rules, or the single expression, in `source`."""
    reject_foreign_format(source)
    if flex.is_flex(source):
        return flex.parse_flex(source)
    lines = _split_lines(source)
    if not lines:
        raise make_error(
            "expected a regular expression", source.get_end_span(), "the empty string is `ε`"
        )
    if len(lines) == 1 and not _UNAMBIGUOUS_RULE.match(lines[0].text):
        return parse_single_expression(lines[0])
    expressions: dict[str, Span] = {}
    for line in lines:
        name, expression = _split_rule(line)
        if name in expressions:
            hint = "join the two expressions with `|`"
            raise make_error(f"there is already a rule named `{name}`", line, hint)
        expressions[name] = expression
    rules, notes, used_names = list[Rule](), list[str](), set[str]()
    for line, (name, expression) in zip(lines, expressions.items(), strict=True):
        references = expressions.keys() & _REFERENCE.findall(expression.text)
        used_names |= references
        has_strings = bool(references) or _count_strings(expression.text) > 0
        tree = Parser(expression, expressions, has_strings).parse_expression()
        rules.append(Rule(name, tree, span=line))
        notes += _generate_notes(name, expression.text, expressions, has_strings)
    notes += [
        f"`{name}` is a definition, since another line uses it, and makes no token of its own"
        for name in expressions
        if name in used_names and name.isupper()
    ]
    token_rules = tuple(rule for rule in rules if rule.name not in used_names)
    return Rules(token_rules, tuple(dict.fromkeys(notes)), span=lines[0])


def parse_single_expression(span: Span) -> Rules:
    """Return the expression in `span` as one unnamed rule."""
    has_strings = _count_strings(span.text) > 1
    rule = Rule("", Parser(span, has_strings=has_strings).parse_expression(), span=span)
    return Rules((rule,), tuple(_generate_notes("", span.text, (), has_strings)), span=span)


def _count_strings(text: str) -> int:
    """Return the number of alternatives in `text` if all are quoted strings, and otherwise 0."""
    is_quoted = re.fullmatch(rf"{_STRING}(?:\|{_STRING})*", text)
    return len(re.findall(_STRING, text)) if is_quoted else 0


def is_lexer(source: Source) -> bool:
    """Return whether `source` consists of named rules."""
    lines = _split_lines(source)
    return flex.is_flex(source) or bool(
        lines and (_RULE if lines[1:] else _UNAMBIGUOUS_RULE).match(lines[0].text)
    )


def strip_layout(source: Source) -> str:
    """Return `source` without comments and layout, as the Python API takes it."""
    if flex.is_flex(source):
        return source.text
    return "\n".join(line.text for line in _split_lines(source)) + "\n" * is_lexer(source)


def _split_lines(source: Source) -> list[Span]:
    """Return the lines of `source` without comments, which start with `#`. If every line starts
    with `#`, only `# ` starts a comment."""
    lines = [source.make_span(*match.span()) for match in _LINE.finditer(source.text)]
    return [line for line in lines if not line.text.startswith("#")] or [
        line for line in lines if not line.text.startswith("# ")
    ]


def _split_rule(line: Span) -> tuple[str, Span]:
    if not (match := _RULE.match(line.text)):
        first = line.text[0]
        if not first.isprintable() or not (first.isascii() or first.isalpha()):
            raise build_character_error(line.source, line.start)
        hint = "several lines make a lexer, and each needs a name. Or join them with `|`"
        raise make_error("expected a rule, `NAME = expression`", line, hint)
    if match.end() == len(line.text):
        raise make_error(f"`{match[1]}` has no expression", line, "for a space, write `[ ]`")
    return match[1], line.source.make_span(line.start + match.end(), line.end)


def _generate_notes(
    name: str, text: str, rule_names: Collection[str], has_strings: bool
) -> Iterator[str]:
    """Yield notes on what the expression `text` of the rule `name` may have been meant to say."""
    if has_strings:
        text = re.sub(rf'"(?:\\.|[^"])*"|{_REFERENCE.pattern}', ".", text)
    without_classes = "".join(
        "_" if match["class"] else match[0] for match in _TOKEN.finditer(text)
    )
    yield from (
        note for pattern, note in _NOTES_BY_PATTERN.items() if re.search(pattern, without_classes)
    )
    if name and re.search(r"(?<!\\)[*+]\?", without_classes):
        yield f"`{name}` is not lazy: a lexer takes the longest match"
    for word in _REFERENCE.findall(without_classes):
        yield f"`{{{word}}}` is text to match, since no line `{word} = ...` defines it"
    for word in re.findall(r"(?<!\\)\b\w\w+", without_classes):
        if word in rule_names and word != name:
            yield f"`{word}` in `{name}` is text to match: to use that rule, write `{{{word}}}`"


def tokenize(source: Source) -> list[Token]:
    """Return the tokens of `source`."""
    tokens, is_flex = [], flex.is_flex(source)
    patterns = [rule.span for rule in flex.parse_flex(source).rules if rule.span] if is_flex else []
    for line in patterns or _split_lines(source):
        start = line.start
        if (
            rule_match := not is_flex
            and _UNAMBIGUOUS_RULE.match(line.text)
            and _RULE.match(line.text)
        ):
            tokens.append(
                Token("name", rule_match[1], source.make_span(start, start + rule_match.end(1)))
            )
            start += rule_match.end()
        for match in _TOKEN.finditer(source.text, start, line.end):
            tokens.append(
                Token(match.lastgroup or "character", match[0], source.make_span(*match.span()))
            )
    return tokens


def build_display_tree(tree: Node, context: Context) -> DisplayTree:
    """Return the display tree of the syntax `tree`."""

    def make_node(label: str, *children: Node) -> DisplayTree:
        return DisplayTree(
            label, [build_display_tree(child, context) for child in children], tree.span
        )

    match tree:
        case Rules((Rule("", expression),)):
            return build_display_tree(expression, context)
        case Rules(rules):
            return make_node("Lexer", *rules)
        case Rule(name, expression):
            return make_node(f"Rule {name}", expression)
        case syntax.Choice(branches):
            return make_node("Choice", *branches)
        case syntax.Sequence(parts):
            return make_node("Sequence" if parts else EPSILON, *parts)
        case syntax.Repetition(body, min_count, max_count):
            return make_node(
                f"Repeat {min_count} to {'∞' if max_count is None else max_count}", body
            )
    return make_node(tree.span.text.replace(" ", "␣") if tree.span else "")
