"""A pytest plugin that makes nbval compare the content of outputs, and not their export formats.

Outputs that an earlier release stored therefore still match. A diagram is compared by its text
form, because its SVG depends on the Graphviz version and on the fonts. Only Lowerlab's outputs are
normalized.
"""

import re
from copy import deepcopy
from typing import Any

from lowerlab.views.rendering.output import LAB_VIEW_MIME_TYPE, SPACE_SEPARATOR

_FEEDBACK_GRAPH_SOURCE = re.compile(r'(?<=<img alt="Your control-flow graph" src=")[^"]*')
_EMBEDDED_ELEMENT = re.compile(r"<(svg|script)\b.*?</\1>", re.DOTALL)


def pytest_itemcollected(item: Any) -> None:
    """Wrap the `compare_outputs` method of the nbval `item`, to normalize both sides first."""
    if compare := getattr(item, "compare_outputs", None):

        def compare_outputs(
            actual: list[Any], expected: list[Any], *args: Any, **kwargs: Any
        ) -> Any:
            # nbval ignores `clear_output`, so compare only the error if the output was collapsed.
            if "folded" in map(_get_output_role, [*actual, *expected]):
                actual = [output for output in actual if "ename" in output]
                expected = [output for output in expected if "ename" in output]
            return compare(
                _normalize_outputs(actual), _normalize_outputs(expected), *args, **kwargs
            )

        item.compare_outputs = compare_outputs


def _get_output_role(output: Any) -> object:
    return output.get("metadata", {}).get("lowerlab")


def _normalize_outputs(outputs: list[Any]) -> list[Any]:
    normalized = [deepcopy(output) for output in outputs if _get_output_role(output) != "still"]
    for data in (output["data"] for output in normalized if "data" in output):
        if LAB_VIEW_MIME_TYPE in data:
            data.pop("application/pdf", None)  # stored by earlier releases
            if "image/svg+xml" in data:
                data["image/svg+xml"] = ""
        if "text/html" in data:
            if 'class="ll-panes' in data["text/html"]:  # a comparison embeds diagrams and a script
                data["text/html"] = _EMBEDDED_ELEMENT.sub("", data["text/html"])
            data["text/html"] = _FEEDBACK_GRAPH_SOURCE.sub(
                "", data["text/html"].replace(SPACE_SEPARATOR, "")
            )
    return normalized
