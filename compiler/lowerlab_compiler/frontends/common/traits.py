"""What the tools around the compiler need to know about a language.

A language's package describes it as `TRAITS`, in `traits.py`. The editor, the homework checks and
the views read these fields, and never test a language's name.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random
from typing import Concatenate

STRING_PATTERN = r""""(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'"""
STUB_PLACEHOLDER = "YOUR CODE HERE"
OTHER_MATCH = None  # as the replacement in a mutation: a random match of the same pattern


@dataclass(frozen=True)
class Vocabulary:
    """The lexical conventions of a language, for highlighting and completion.

    `keywords`, `builtins` and `constants` are space-separated words. `comment` starts a line
    comment, and `block_comment` has the delimiters of a block comment. The other fields are
    patterns, in syntax that Python and JavaScript share. Unlike a front end's lexer, a vocabulary
    accepts any text: an incomplete program is still highlighted.
    """

    keywords: str = ""
    builtins: str = ""
    constants: str = ""
    comment: str | None = "#"
    comment_pattern: str | None = None  # overrides the pattern that `comment` implies
    block_comment: tuple[str, str] | None = None
    comments_nest: bool = False
    string: str | None = None
    keyword: str | None = None  # keywords that are not names
    builtin: str | None = None
    label: str | None = None
    number: str = r"[0-9]\w*"
    name: str = r"[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*"

    @property
    def patterns(self) -> dict[str, str]:
        """The pattern of each token kind, by priority. A `name` is looked up in `word_kinds`."""
        patterns = {
            "comment": self.comment_pattern or (self.comment and f"{self.comment}.*"),
            "string": self.string,
            "label": self.label,
            "keyword": self.keyword,
            "builtin": self.builtin,
            "number": self.number,
            "name": self.name,
        }
        return {kind: pattern for kind, pattern in patterns.items() if pattern}

    @property
    def word_kinds(self) -> dict[str, str]:
        """The token kind of each reserved word."""
        kinds = {"keyword": self.keywords, "builtin": self.builtins, "constant": self.constants}
        return {word: kind for kind, names in kinds.items() for word in names.split()}


@dataclass(frozen=True)
class StubSyntax:
    """The candidates for the text that replaces a solution when a homework is released."""

    comment: str = f"# {STUB_PLACEHOLDER}"
    bodies: Sequence[str] = ("",)
    function_body: str | None = None  # tried first, inside a function that indentation delimits
    # The pattern of a declaration, with the group `name`, and the template of a minimal one.
    declarations: Sequence[tuple[str, str]] = ()
    fallbacks: Sequence[str] = ("", f"// {STUB_PLACEHOLDER}")  # tried last, without `comment`


@dataclass(frozen=True)
class Traits:
    """The properties of a language that the pipeline does not need."""

    vocabulary: Vocabulary = Vocabulary(comment=None)
    is_python_subset: bool = False  # has Python's prompts, indentation, attributes and built-ins

    # The editor
    word_characters: str = r"\w"  # of a word to complete, as the body of a character class
    help_token: str = r"\w+"  # the pattern of a word to look up in the reference
    reference_section: str | None = None  # in the editor's reference; None for the language's name
    complete_in_context: Callable[[str], Sequence[str]] = lambda line_prefix: ()
    has_percent_directives: bool = False  # so a line that starts with `%` need not be a magic
    calls_primitives: bool = False  # as in `x = len(y)`

    # Homework
    stubs: StubSyntax = field(default_factory=StubSyntax)
    generate: Callable[Concatenate[Random, ...], str] | None = None  # a plug-in's generator
    # Patterns, and the replacements that imitate typical programming errors.
    mutations: Sequence[tuple[str, Sequence[str | None]]] = ()
    has_braces: bool = False  # braces delimit blocks, and indentation has no meaning
    has_semicolons: bool = False  # a semicolon ends each statement
    normalize_answer: Callable[[str], str] = lambda text: text
    reference_functions: Sequence[object] = ()  # a plug-in's stages, which `own_work` forbids

    # The analyzer
    analyses_earlier_cells: bool = False  # the session state holds earlier cells' functions
