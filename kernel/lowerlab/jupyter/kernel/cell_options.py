"""The options on a magic line."""

import argparse
import re
import shlex
from copy import copy
from functools import cache
from itertools import pairwise

from lowerlab.support.flags import (
    Parser,
    add_compile_options,
    add_input_option,
    add_method_option,
    add_view_options,
    convert_flags_to_options,
    parse_nonnegative_integer,
    split_list,
)
from lowerlab.views import VIEWS, get_view, list_views
from lowerlab_compiler.registry import LANGUAGES, TARGETS, Language, get_language
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives, suggest_choice
from lowerlab_vm.support.limits import Limits

DEFAULT_VIEWS = ("code", "cfg")
CELL_LIMITS = Limits(steps=500_000_000, lines=10_000, output=1024 * 1024)


def get_parser(magic: str) -> Parser:
    """Return the option parser of `magic`, such as "%%spy" or "%lowerlab"."""
    options = ("method",) if magic == "%lowerlab" else LANGUAGES[magic[2:]].options
    return _build_parser(magic, options, tuple(list_magic_views(magic)))


@cache
def _build_parser(magic: str, options: tuple[str, ...], views: tuple[str, ...]) -> Parser:
    parser = Parser(
        prog=magic,
        usage=argparse.SUPPRESS,
        add_help=False,
        formatter_class=lambda prog: argparse.HelpFormatter(prog, width=88),
    )
    add_compile_options(parser)
    add = parser.add_argument
    add("--no-textbook", dest="textbook", action="store_false", default=False,
        help="undo a notebook's --textbook")  # fmt: skip
    add("--show", metavar="VIEW,...", help=f"{', '.join(views)} or none")
    add_input_option(parser)
    if "method" in options:
        add_method_option(parser)
    add("--no-run", action="store_true", help="compile and show, but don't run")
    add("--fresh", action="store_true", help="neither see nor change what other cells defined")
    if magic == "%lowerlab":
        add("--lang", help="the language of a cell that has no magic, or python (default: spy)")
        add("--reset", action="store_true", help="restore the initial defaults")
    else:
        add_view_options(parser)
        add("--file", metavar="PATH", help="take the program from a file")
    if "ltl" in options:
        add("--ltl", metavar='"FORMULA"', help="check a temporal property, instead of running")
        add(
            "--max-states",
            type=parse_nonnegative_integer,
            metavar="N",
            help="give up after N states",
        )
    add("-h", "--help", action="store_true", help="show this text")
    return parser


def list_magic_views(magic: str) -> list[str]:
    """Return the names of the views that `--show` accepts on `magic`."""
    return list(VIEWS) if magic == "%lowerlab" else list_views(LANGUAGES[magic[2:]])


def _split_line(line: str) -> list[str]:
    unquoted_text = re.sub("\".*?\"|'.*?'", "", line)
    if match := re.search("(?:^|[\\s=])([\u2018\u2019\u201c\u201d])", unquoted_text):
        raise UsageError(f"the magic line has the curly quote `{match[1]}`", 'type `"` instead')
    lexer = shlex.shlex(line.replace("\xa0", " "), posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""  # keep `\n` and `C:\`
    try:
        tokens = list(lexer)
    except ValueError:
        raise UsageError("a quote on the magic line is never closed") from None
    for index, token in enumerate(tokens):
        if token.startswith("#") and tokens[index - 1 : index] != ["--input"]:
            del tokens[index:]
    return tokens


def find_plugin_paths(line: str) -> list[str]:
    """Return the files of each `--plugin` in `line`. They must be loaded before `line` is parsed,
    since they may define its language or its views."""
    tokens = _split_line(line) if "--plugin" in line else []
    return [
        following if token == "--plugin" else token.removeprefix("--plugin=")
        for token, following in pairwise([*tokens, ""])
        if (token == "--plugin" and following) or token.startswith("--plugin=")
    ]


def parse_options(magic: str, line: str, defaults: argparse.Namespace) -> argparse.Namespace:
    """Parse and validate the options in `line`, and return them merged over `defaults`."""
    flags = get_parser(magic).parse_args(_split_line(line), copy(defaults))
    convert_flags_to_options(flags)
    get_selected_views(flags)
    if flags.to is not None and flags.to not in TARGETS:
        hint = suggest_choice(flags.to, TARGETS)
        raise UsageError(f"there is no target `{flags.to}`", hint)
    if getattr(flags, "lang", None) not in (None, "python"):
        get_language(flags.lang)
    return flags


def get_selected_views(flags: argparse.Namespace) -> list[str]:
    """Return the validated view names of `--show` in `flags`, or else the default views."""
    names = DEFAULT_VIEWS if flags.show is None else split_list(flags.show)
    return [get_view(name).name for name in dict.fromkeys(names) if name != "none"]


def format_magic_help(magic: str) -> str:
    """Return the `--help` text of `magic`."""
    if magic == "%lowerlab":
        return _format_defaults_help()
    return _format_cell_help(LANGUAGES[magic[2:]])


def _format_cell_help(language: Language) -> str:
    default, *other_targets = language.targets
    alternatives = f", or with --to on {join_alternatives(other_targets)}" if other_targets else ""
    description = (
        f"runs a cell of {language.title}: {language.summary}.\nIt runs on {default}{alternatives}"
    )
    if language.is_formal:
        description = f"takes {language.summary}"
    return f"%%{language.name} {description}.\n\n" + get_parser(f"%%{language.name}").format_help()


def _format_defaults_help() -> str:
    magics = [
        f"  %%{language.name:<7} {language.title}: {language.summary}"
        for language in LANGUAGES.values()
    ]
    views = [f"  {view.name:<11} {view.summary}" for view in VIEWS.values()]
    return "\n".join(
        [
            "%lowerlab OPTIONS sets the defaults for the cells that follow.",
            "\ncells:",
            *magics,
            "  %%python  Python, for homework",
            "\nviews:",
            *views,
            "",
            get_parser("%lowerlab").format_help(),
        ]
    )
