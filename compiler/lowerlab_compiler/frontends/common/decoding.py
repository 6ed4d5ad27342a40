"""Source decoding: the only conversion from bytes to a `Source`, tolerant of real editors' output.

A byte that is not UTF-8 is retained as a lone surrogate. Such a byte is harmless in a comment, so a
file with comments in a legacy code page works. Anywhere else, `build_character_error` reports it.
"""

import codecs
import re
import unicodedata
from pathlib import Path

from lowerlab_vm.support.diagnostics import LowerlabError, UsageError, make_error
from lowerlab_vm.support.source import Source

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # must precede UTF-16's mark, which is a prefix
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
SYMBOL_FONT = re.compile("[\uf020-\uf0ff]")  # as Word and PowerPoint store its characters
_CONFUSABLES = {
    **dict.fromkeys("“”„«»″", '"'),
    **dict.fromkeys("‘’‚′´", "'"),  # noqa: RUF001
    **dict.fromkeys("−–—‐‑‒", "-"),  # noqa: RUF001
    **{"×": "*", "∗": "*", "÷": "/", "∕": "/", "∼": "~", "˜": "~"},  # noqa: RUF001
    **{"≤": "<=", "≥": ">=", "≠": "!=", "→": "->"},
}
UNDECODED = re.compile("[\ud800-\udfff]")


def decode_source(data: bytes) -> str:
    """Decode `data` by its byte order mark, or else as UTF-16 if it looks so, or else as UTF-8."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return data.decode(encoding, "replace")
    # With no mark, UTF-16 is recognized by the zero byte in each ASCII character.
    even, odd = data[0::2].count(0), data[1::2].count(0)
    if max(even, odd) > len(data) // 8 and min(even, odd) * 4 <= max(even, odd):
        return data.decode("utf-16-be" if even > odd else "utf-16-le", "replace")
    return data.decode("utf-8", "surrogateescape")


def make_source(text: str | bytes, name: str = "<source>", first_line: int = 1) -> Source:
    """Return `text` as a `Source`, decoded, with normalized line ends and no byte order mark."""
    text = decode_source(text) if isinstance(text, bytes) else text
    text = text.lstrip("\ufeff").removesuffix("\x1a")  # Ctrl-Z ended files under DOS
    return Source(text.replace("\r\n", "\n").replace("\r", "\n"), name, first_line)


def read_source(path: str, max_bytes: int) -> Source:
    """Read the file at `path`, but no more than is needed to detect that it exceeds `max_bytes`."""
    try:
        with Path(path).expanduser().open("rb") as file:
            return make_source(file.read(4 * max_bytes + 8), path)
    except (OSError, ValueError, RuntimeError) as exception:
        reason = getattr(exception, "strerror", None) or str(exception)
        raise UsageError(f"cannot read `{path}`: {reason.lower()}") from None


def build_character_error(source: Source, offset: int, hint: str | None = None) -> LowerlabError:
    """Return the error for the character at `offset`, which cannot be part of any token."""
    character, span = source.text[offset], source.make_span(offset, offset + 1)
    if UNDECODED.match(character):
        message = f"the byte 0x{ord(character) & 0xFF:02X} is not UTF-8 text"
        return make_error(message, span, "save the file as UTF-8")
    if character.isascii() and character.isprintable():
        return make_error(f"unexpected character `{character}`", span, hint)
    code = f"U+{ord(character):04X} {unicodedata.name(character, 'control character').lower()}"
    if SYMBOL_FONT.match(character):
        message = f"unexpected character (U+{ord(character):04X}) from a slide's symbol font"
        return make_error(message, span, "type the character that the slide shows")
    if not character.isprintable():
        return make_error(f"unexpected invisible character ({code})", span, "delete it")
    replacement = _CONFUSABLES.get(character) or unicodedata.normalize("NFKC", character)
    suggestion = "a name can have only ASCII letters" if character.isalpha() else "delete it"
    suggestion = f"type `{replacement}` instead" if replacement.isascii() else suggestion
    return make_error(f"unexpected character `{character}` ({code})", span, suggestion)
