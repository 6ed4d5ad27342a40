"""The steps of `docs/add-a-language.md`: files to write, and commands with their output."""

import re
from pathlib import Path

PAGE = Path(__file__).parents[2] / "docs/add-a-language.md"
_STEP = re.compile(
    r"^(?:Write|Add to) `(?P<file>[\w.]+)`:\n\n```\w+\n(?P<text>.*?)^```"
    r"|^```console\n(?P<session>.*?)^```",
    re.M | re.S,
)


def follow_tutorial(directory):
    """Write each file to `directory`, and yield each command and its expected output, in order."""
    for step in _STEP.finditer(PAGE.read_text(encoding="utf-8")):
        if step["file"]:
            with (directory / step["file"]).open("a", encoding="utf-8") as file:
                file.write(step["text"])
        else:
            yield from re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", step["session"], re.M)


def write_tutorial_files(directory):
    """Write the tutorial's files to `directory`, and return the path of its plug-in."""
    list(follow_tutorial(directory))
    return directory / "tiny.py"
