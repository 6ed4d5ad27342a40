"""The parser for flex files: their definitions and rules, as a lexer. The C code is not run.

    definitions
    %%
    pattern     action
    %%
    C code

A rule is named after the token that its action returns, or else after its number. Whatever would
make flex choose another match than the longest is refused, since an automaton alone cannot do it.
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from lowerlab_compiler.formal.common import C_COMMENT, C_LITERAL
from lowerlab_compiler.formal.regex.characters import Characters
from lowerlab_compiler.formal.regex.flex_patterns import PATTERN, FlexParser
from lowerlab_compiler.formal.regex.syntax import DEFINITION_NAME, OneOf, Rule, Rules
from lowerlab_vm.support.diagnostics import LowerlabError, make_error
from lowerlab_vm.support.source import Source, Span

_SEPARATOR = re.compile(r"^%%.*\n?", re.MULTILINE)
_CODE_BLOCK = r"%\{(?s:.*?)^%\}.*"
_DEFINITIONS_ENTRY = re.compile(
    rf"{_CODE_BLOCK}|%top[ \t]*\{{(?s:.*?)^\}}|/\*(?s:.*?)\*/|[ \t].*|#.*|\n"
    r"|%option\b(?P<options>.*)"
    r"|(?P<conditions>%[sSxX][a-zA-Z]*)[ \t].*|%(?:[aceknopr]\b|[aceknopr][0-9]|pointer|array).*"
    rf"|(?P<name>{DEFINITION_NAME})[ \t]*(?P<pattern>\S(?:.*\S)?).*",
    re.MULTILINE,
)
_PROLOGUE = re.compile(rf"(?:{_CODE_BLOCK}|[ \t].*|\n)*+", re.MULTILINE)
_LAYOUT = re.compile(r"(?:[ \t]*%\{(?s:.*?)%\}.*|[ \t]+/\*(?s:.*?)\*/.*|[ \t]*\n)*+[ \t]*")
_ACTION_TOKEN = re.compile(rf"/\*(?s:.*?)\*/|{C_LITERAL}|[{{}}\n]")
_RETURNED_TOKEN = re.compile(r"\breturn\b[ \t(]*(?:\w+::)*([^\W\d]\w*|'(?:\\.|[^'])')[ \t)]*;")
_SCANNER_CONTROL = re.compile(
    rf"{C_COMMENT}|{C_LITERAL}|\b(REJECT\b|(?:yymore|yyless|(?:yy)?(?:un|in)put)(?=\s*\())"
)
_UNSUPPORTED_OPTIONS = re.compile(r"\b(?:lex|posix)-compat\b")
_YACC_DECLARATION = re.compile(r"^%(?:token|left|right|nonassoc|union|type)\b", re.MULTILINE)
_DEFAULT_RULE = "ECHO"


class _Header(NamedTuple):
    """The definitions section, which `end` is the offset after."""

    definitions: dict[str, Span]
    options: set[str]
    end: int


def is_flex(source: Source) -> bool:
    """Return whether `source` has the `%%` line of a flex file, and is not that expression."""
    return bool(_SEPARATOR.search(source.text)) and "\n" in source.text.strip()


def parse_flex(source: Source) -> Rules:
    """Return the rules of the flex file `source`. The last is flex's default rule, which matches
    any one character."""
    if declaration := _YACC_DECLARATION.search(source.text):
        span, hint = source.make_span(*declaration.span()), "run it as a `grammar`"
        raise make_error("this is a yacc file, and not a lexer", span, hint)
    header = _parse_header(source)
    ignores_case = bool({"caseless", "case-insensitive"} & header.options)
    rules, names = list[Rule](), list[str | None]()
    for number, (pattern, action) in enumerate(_split_rules(source, header.end), 1):
        if not pattern.text.endswith("<<EOF>>"):  # which matches no text
            tree = FlexParser(pattern, header.definitions, ignores_case).parse_expression()
            rules.append(Rule(f"rule {number}", tree, span=pattern))
        names += [None] * (len(rules) - len(names))
        if action is not None:  # it is also the action of the `|` rules before it
            tokens = set(_RETURNED_TOKEN.findall(action))
            name = tokens.pop() if len(tokens) == 1 == action.count("return") else ""
            names = [name if item is None else item for item in names]
    rules = [
        Rule(name or rule.name, rule.expression, span=rule.span)
        for name, rule in zip(names, rules, strict=True)
    ]
    separator = source.make_span(header.end - 1, header.end - 1)
    if "nodefault" not in header.options:
        any_character = OneOf(~Characters(), span=separator)
        rules.append(Rule(_DEFAULT_RULE, any_character, is_default=True, span=separator))
    if not rules:
        raise make_error("expected a rule, such as `[0-9]+  { return NUMBER; }`", separator)
    return Rules(tuple(rules), span=rules[0].span)


def _parse_header(source: Source) -> _Header:
    definitions, options, offset, text = dict[str, Span](), set[str](), 0, source.text
    while not (separator := _SEPARATOR.match(text, offset)):
        if not (entry := _DEFINITIONS_ENTRY.match(text, offset)):
            line = source.make_span(offset, offset + len(text[offset:].partition("\n")[0]))
            if line.text.startswith(("%{", "/*")):
                raise make_error(f"this `{line.text[:2]}` is never closed", line)
            raise make_error("expected a definition, such as `DIGIT [0-9]`, or `%%`", line)
        span = source.make_span(*entry.span())
        if entry["conditions"]:
            raise _make_conditions_error(span)
        if entry["name"] in definitions:
            raise make_error(f"`{entry['name']}` is already defined", span)
        if entry["name"]:
            definitions[entry["name"]] = source.make_span(*entry.span("pattern"))
        elif option := _UNSUPPORTED_OPTIONS.search(entry["options"] or ""):
            raise make_error(f"`%option {option[0]}` is not supported", span)
        _reject_scanner_control(span if entry[0].startswith("%{") else span._replace(end=offset))
        options.update((entry["options"] or "").split())
        offset = entry.end()
    return _Header(definitions, options, separator.end())


def _split_rules(source: Source, offset: int) -> Iterator[tuple[Span, str | None]]:
    """Yield the pattern and the action of each rule after `offset`. The action `|` is `None`."""
    text = source.text
    offset = _skip_pattern(_PROLOGUE, text, offset)
    while (offset := _skip_pattern(_LAYOUT, text, offset)) < len(text):
        if _SEPARATOR.match(text, offset):
            _reject_scanner_control(source.make_span(offset, len(text)))
            return
        if conditions := re.compile(r"<(?!<EOF>>)(?:(INITIAL|\*)>(?!\{\s))?").match(text, offset):
            if not conditions[1]:
                raise _make_conditions_error(source.make_span(*conditions.span()))
            offset = conditions.end()
        pattern = source.make_span(offset, _skip_pattern(PATTERN, text, offset))
        action = source.make_span(pattern.end, offset := _find_action_end(source, pattern.end))
        _reject_scanner_control(action)
        code = re.sub(C_COMMENT, "", action.text).strip()
        yield pattern, None if code.startswith("|") else code


def _skip_pattern(pattern: re.Pattern[str], text: str, offset: int) -> int:
    match = pattern.match(text, offset)
    return match.end() if match else offset


def _find_action_end(source: Source, start: int) -> int:
    """Return the offset of the first line end after `start` that is outside all braces."""
    if block := re.compile(r"[ \t]+(?:%\{(?s:.*?)%\}|\|).*").match(source.text, start):
        return block.end()
    open_braces = []
    for token in _ACTION_TOKEN.finditer(source.text, start):
        if token[0] == "{":
            open_braces.append(token.span())
        elif token[0] == "}":
            del open_braces[-1:]
        elif token[0] == "\n" and not open_braces:
            return token.start()
    if open_braces:
        raise make_error("this `{` is never closed", source.make_span(*open_braces[0]))
    return len(source.text)


def _reject_scanner_control(code: Span) -> None:
    """Raise an error if the C `code` changes what the scanner reads next."""
    for match in _SCANNER_CONTROL.finditer(code.source.text, code.start, code.end):
        if match[1]:
            hint = "it changes what is matched next, and the C code is not run. Use a pattern"
            span = code.source.make_span(*match.span())
            raise make_error(f"`{match[1]}` is not supported", span, hint)


def _make_conditions_error(span: Span) -> LowerlabError:
    hint = "a lexer here is one automaton. To match the character `<`, put it in quotes"
    return make_error("start conditions are not supported", span, hint)
