"""The tables of languages and targets, which drive the magics, the command line and help.

An entry names its package without importing it, so a run loads only the packages that it uses.
Only this module and a language's own package may test a language's name. Other code reads the
fields of `Language`, and its `traits`.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from pathlib import PurePath
from typing import TYPE_CHECKING

from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.common.formats import find_format_by_extension
from lowerlab_compiler.frontends.common.interface import FrontEnd
from lowerlab_compiler.options import Options
from lowerlab_compiler.plugins.loading import (
    PluginTable,
    build_lookup_error,
    load_installed_plugins,
)
from lowerlab_vm.support.diagnostics import (
    UsageError,
    join_alternatives,
    suggest_choice,
    suggest_spelling,
)

if TYPE_CHECKING:
    from lowerlab_compiler.frontends.common.traits import Traits

DEFAULT_LANGUAGE, CORE_LANGUAGE = "spy", "core"


@dataclass(frozen=True, eq=False)  # so a cache does not confuse a language with its replacement
class Language:
    """A source language, whose front end is `FRONT_END` in `package`. A plug-in has no package of
    its own, and supplies its front end and traits as `definition`.

    `targets[0]` is the default target, which runs the syntax tree directly if the front end has
    `load`. `options` names the options that only some languages accept. A formal language has its
    own `view_package`.
    """

    name: str
    title: str
    summary: str
    extensions: tuple[str, ...]
    targets: tuple[str, ...]
    package: str
    cells_share_state: bool = False
    options: tuple[str, ...] = ()
    view_package: str | None = None
    definition: tuple[FrontEnd, Traits] | None = None

    @property
    def is_formal(self) -> bool:
        """Whether a source text defines a set of strings, and the input is a string to test."""
        return self.view_package is not None

    @property
    def traits(self) -> Traits:
        if self.definition:
            return self.definition[1]
        traits: Traits = import_module(f"{__package__}.{self.package}.traits").TRAITS
        return traits

    @property
    def front_end(self) -> FrontEnd:
        if self.definition:
            return self.definition[0]
        front_end: FrontEnd = import_module(f"{__package__}.{self.package}").FRONT_END
        return front_end

    def get_target(self, name: str | None) -> Target:
        """Return the target `name`, or the default. Raise `UsageError` for an unsupported
        target."""
        if name is not None and name not in self.targets:
            choices = f"{self.title} runs on {join_alternatives(self.targets, 'and')}"
            if name in TARGETS:
                raise UsageError(f"{self.title} cannot be compiled to {name}", choices)
            raise UsageError(
                f"there is no target `{name}`", suggest_spelling(name, TARGETS) or choices
            )
        return TARGETS[name or self.targets[0]]


@dataclass(frozen=True)
class Target:
    """A target, whose back end is `build` in `package`. `package` is `None` if no back end
    translates Core to the target."""

    name: str
    title: str
    package: str | None
    has_passes: bool = False

    @property
    def build(self) -> Callable[[core.Program, Options], Executable]:
        module = import_module(f"{__package__}.backends.{self.package}")
        build: Callable[[core.Program, Options], Executable] = module.build
        return build


_PI_TARGETS = ("pi", "spvm", "ssm", "llvm", "riscv", "interp")

# fmt: off
LANGUAGES = PluginTable((language.name, language) for language in (
    Language("spy", "SPY", "small Python", (".spy", ".py"),
             ("spvm", "ssm", "llvm", "riscv", "interp"), "frontends.spy", cells_share_state=True),
    Language("sc", "SC", "a calculator with prefix expressions", (".sc",),
             ("ssm", "spvm", "t", "llvm", "riscv", "interp"), "frontends.sc",
             cells_share_state=True),
    Language("s", "S", "loops, integers and arrays", (".s",),
             ("t", "spvm", "ssm", "llvm", "riscv", "interp"), "frontends.s"),
    Language("clike", "C-like", "typed functions and references", (".clike",),
             ("spvm", "ssm", "llvm", "riscv", "interp"), "frontends.clike", cells_share_state=True),
    Language("calc", "calculator", "arithmetic and logic", (".calc",), _PI_TARGETS,
             "frontends.calc"),
    Language("imp", "Imp", "blocks and procedures", (".imp",), _PI_TARGETS, "frontends.imp",
             options=("ltl",)),
    Language("pi", "Π IR", "terms of the Π framework", (".pi",), _PI_TARGETS, "frontends.pi",
             options=("ltl",)),
    Language("ssm", "SSM", "stack machine code", (".ssm",), ("ssm",), "frontends.assembly.ssm"),
    Language("spvm", "SPVM", "three-address code", (".spvm",), ("spvm",),
             "frontends.assembly.spvm"),
    Language("t", "T", "three-address code for integers", (".t",),
             ("t", "spvm", "ssm", "llvm", "riscv", "interp"), "frontends.assembly.t"),
    Language("core", "Core", "the compiler's tree IR, as text", (".core",),
             ("spvm", "ssm", "llvm", "riscv", "interp"), "frontends.core_text"),
    Language("riscv", "RISC-V", "RV32IMFD, as in RARS, Venus and GNU as", (".riscv", ".asm"),
             ("riscv",), "frontends.assembly.riscv", options=("dialect", "files")),
    Language("regex", "regex", "a regular expression, or a lexer's rules",
             (".regex", ".l", ".lex", ".flex"), ("dfa",), "formal.regex", view_package="automata"),
    Language("grammar", "grammar", "a context-free grammar: BNF, EBNF or yacc",
             (".grammar", ".ebnf", ".y", ".yy", ".g4", ".lark"), ("parser",), "formal.grammar",
             options=("method",), view_package="parsing"),
))

TARGETS = {target.name: target for target in (
    Target("spvm", "SPVM", "tac", has_passes=True),
    Target("t", "T", "tac", has_passes=True),
    Target("ssm", "SSM", "ssm", has_passes=True),
    Target("llvm", "LLVM IR", "llvm"),
    Target("riscv", "RISC-V", "riscv", has_passes=True),
    Target("interp", "Core", "interpreter"),
    Target("pi", "Π IR", None),
    Target("dfa", "DFA", None),
    Target("parser", "parse table", None),
)}
# fmt: on

_LEADING_BRACE_PATTERN = re.compile(r"(?:\s|//[^\n]*|/\*(?:/\*.*?\*/|.)*?\*/)*+\{", re.DOTALL)
# Assembly starts with a directive, a label, or an instruction and its register operand.
_ASSEMBLY_START_PATTERN = re.compile(
    r"(?:\s|(?:#|//)[^\n]*|/\*.*?\*/)*+"
    r"(?:\.[a-z]|[\w.$]+[ \t]*:(?!=)|(?:j|jal|call)[ \t]+[\w.]+\s|nop\s"
    r"|(?!int\b)[a-z]+[ \t]+(?:[xtsa][0-9]+|zero|ra|[sgf]p)[ \t,]+[\w'%(-])",
    re.DOTALL | re.IGNORECASE,
)
# A pattern that is characteristic of each language. The first that matches a text is its language.
_LANGUAGE_PATTERNS = {
    "ssm": r"^ *(\w+: *)?(ildc +-?[0-9]|((iadd|isub|imul|idiv|imod)|(jz|jnz|jmp) +\w+) *$)",
    "riscv": r"^ *(\w+: *)?(\.(text|data|globl)\b|ecall *$|(l[iaw]|addi?|mv) +[xtsa][0-9]+[, ])",
    "clike": r"^ *def \w+ *\(.*\) *-> *(int|bool)[ &]*\n? *\{|^ *int main *\(|^ *var (int|bool)\b"
    r"|^ *extern def ",
    "s": r"^ *\{\s*(int\b.*;|(print|read) *\(.*\) *;)",
    "imp": r"^ *let (var|const|fn|rec) \w",
    "core": r"^(dynamic|global \w[\w., ]*); *$|^ *writeln .*; *$",
    "t": r"^ *0 *: *(\w+ *=|write |read )",
    "spvm": r"^ *[0-9]+ *: *([\w.]+ *:?=|SKIP|HALT)|^ *(if(false)? [\w.]+ )?goto [0-9]|^ *write \w",
    "sc": r"^ *\w+ *= *(~[0-9]+|[-+*/%]\s[-+*/%~\w\s]{0,80}\w\s+~?\w+) *;",
    "grammar": r"^ *(<[\w -]+>|\w+'*) *(->|→|::=)|^%(token|left|right) ",
    "regex": r"^ *[A-Z][A-Z_]* *= *(\[[^] ,]*[a-zA-Z0]-[zZ9]|\\[dws])|\A\(\w+\|\w+\)[*+]",
    "pi": r"\A\s*([A-Z]\w+\(\s*)+(Num|Id|Boo)\(",
    "spy": r"^ *(def \w+\(.*\)|(for|while|if|class) .*): *$|^print\(.*\)$",
}


def get_language(name: str, text: str = "") -> Language:
    """Return the language `name`.

    Some courses call S "C-like" too, so `clike` selects S if `text` starts with a brace.
    """
    if name not in LANGUAGES:
        hint = suggest_choice(name, LANGUAGES)
        raise build_lookup_error(f"there is no language `{name}`", hint)
    return LANGUAGES["s" if name == "clike" and _LEADING_BRACE_PATTERN.match(text) else name]


def detect_language(path: str, text: str = "") -> Language:
    """Return the language for the extension of `path`. `.s` is S, unless `text` is assembly."""
    extension = PurePath(path).suffix.lower()
    if extension == ".s" and _ASSEMBLY_START_PATTERN.match(text):
        return LANGUAGES["riscv"]
    if not any(extension in language.extensions for language in LANGUAGES.values()):
        load_installed_plugins()
    for language in reversed(LANGUAGES.values()):  # of two plug-ins, the later has the extension
        if extension in language.extensions:
            return language
    if foreign := find_format_by_extension(path):
        raise UsageError(
            f"`{path}` is {foreign.description}, which Lowerlab does not read", foreign.hint
        )
    name = "standard input" if path == "-" else f"`{path}`"
    raise build_lookup_error(
        f"cannot tell the language of {name}", f"add `--lang` with {join_alternatives(LANGUAGES)}"
    )


def guess_language(text: str) -> Language | None:
    """Return the built-in language that the start of `text` resembles, or `None`."""
    lines = (line[:200] for line in text.expandtabs(1).split("\n", 200)[:200])
    head = "\n".join(line for line in lines if not line.lstrip().startswith("#"))
    for name, pattern in _LANGUAGE_PATTERNS.items():
        if re.search(pattern, head, re.MULTILINE):
            return LANGUAGES[name]
    return None
