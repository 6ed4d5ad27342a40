"""Embeds the worked solution in the tests that are graded with some of its functions.

Above each `@course.substitute_functions("name", ...)`, a hidden test repeats the decorator with the
code of the answer cells that define those names. So only the gradebook's copy of the test has it.
"""

import re
from collections.abc import Sequence
from typing import Any

from lowerlab.course.teaching.validation import SecretRegion
from lowerlab.support import routing

_DECORATOR = re.compile(r"""(?m)^(@(?:\w+\.)*substitute_functions)\(((?:\s*["']\w+["'],?)+)""")


def embed_worked_solutions(cells: Sequence[Any], regions: Sequence[SecretRegion]) -> None:
    """Rewrite the test cells among `cells`. Raise `ValueError` if a test names a function that no
    earlier answer cell defines."""
    solution, hidden, *_ = regions
    marker = re.compile(f"{re.escape(solution.begin)}|{re.escape(solution.end)}")
    answers: list[str] = []

    def repeat_decorator(match: re.Match[str]) -> str:
        names, answer_indices = re.findall(r"\w+", match[2]), set()
        for name in names:
            definition = re.compile(rf"(?m)^(?:def|class) {name}\b")
            indices = [index for index, code in enumerate(answers) if definition.search(code)]
            if not indices:
                raise ValueError(f"a test substitutes `{name}`, which no earlier answer defines")
            answer_indices.add(indices[-1])
        code = "\n".join(answers[index] for index in sorted(answer_indices))
        decorator = f"{match[1]}({', '.join(map(repr, names))}, worked_solution={code!r})"
        before = match.string[: match.start()]
        if before.count(hidden.begin) == before.count(hidden.end):
            decorator = f"### {hidden.begin}\n{decorator}\n### {hidden.end}"
        return f"{decorator}\n{match[0]}"

    for cell in cells:
        metadata = cell["metadata"].get("nbgrader", {})
        if metadata.get("solution"):
            lines = routing.extract_body(cell["source"])[0].split("\n")
            answers.append("\n".join(line for line in lines if not marker.search(line)))
        elif metadata.get("grade"):
            cell["source"] = _DECORATOR.sub(repeat_decorator, cell["source"])
