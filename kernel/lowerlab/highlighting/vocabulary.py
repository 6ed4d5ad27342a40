"""Finds the vocabulary that highlights a language, for Pygments, completion and JupyterLab."""

from typing import Any

from lowerlab_compiler.frontends.common.traits import Vocabulary
from lowerlab_compiler.registry import LANGUAGES

# The key under which an output's metadata, or a reply to the editor, has plug-ins' vocabularies.
VOCABULARIES_KEY = "application/vnd.lowerlab.vocabularies+json"
# These targets have listings, but are not source languages.
LISTING_VOCABULARIES = {
    "dfa": Vocabulary("accept", comment=None, label=r"(?<![^\n])[A-Z]+(?=:)"),
    "parser": Vocabulary("accept after expand goto on reduce shift state", comment=None),
    "llvm": Vocabulary(
        "add alloca and br call constant declare define extractvalue getelementptr global icmp "
        "load mul or phi ret sdiv select sext shl srem store sub switch trunc unreachable xor zext",
        "i1 i8 i32 i64 label ptr void",
        "false null true",
        comment=";",
        string='"[^"\\n]*"',
        label=r"[\w.]+(?=:)",
        name=r'[%@](?:"[^"\n]*"|[\w.]+)|[A-Za-z_][\w.]*',
    ),
}
# The vocabularies in the notebook that is being exported, whose plug-ins are not loaded.
stored_vocabularies: dict[str, Vocabulary] = {}


def get_vocabulary(language: str) -> Vocabulary:
    """Return the vocabulary of `language`, which is empty for an unknown language."""
    if language not in LISTING_VOCABULARIES and language in LANGUAGES:
        return LANGUAGES[language].traits.vocabulary
    return (stored_vocabularies | LISTING_VOCABULARIES).get(language, Vocabulary(comment=None))


def serialize_vocabulary(vocabulary: Vocabulary) -> dict[str, Any]:
    """Return `vocabulary` as the JSON object that the JupyterLab extension reads."""
    return {
        "patterns": vocabulary.patterns,
        "wordKinds": vocabulary.word_kinds,
        "blockComment": vocabulary.block_comment,
        "commentsNest": vocabulary.comments_nest,
        "comment": vocabulary.comment,
    }


def load_stored_vocabularies(cells: list[Any]) -> None:
    """Replace `stored_vocabularies` by those in the outputs of a notebook's `cells`."""
    stored_vocabularies.clear()
    for output in (output for cell in cells for output in cell.get("outputs", ())):
        for name, stored in output.get("metadata", {}).get(VOCABULARIES_KEY, {}).items():
            kinds, patterns = stored["wordKinds"], stored["patterns"]
            stored_vocabularies[name] = Vocabulary(
                " ".join(word for word in kinds if kinds[word] == "keyword"),
                constants=" ".join(word for word in kinds if kinds[word] == "constant"),
                comment=None,
                comment_pattern=patterns.get("comment"),
                block_comment=stored["blockComment"] and tuple(stored["blockComment"]),
                string=patterns.get("string"),
            )
