"""Converts pictures with `svglib` when nbconvert exports to LaTeX or PDF and finds no Inkscape.

nbconvert has no plug-in point for a converter, and installing a Jupyter configuration file could
overwrite the user's own. But both its command line and JupyterLab list the registered exporters at
start-up, which imports this module, so the import adds the converter. In the same way, it lets the
lexer see the vocabularies of plug-in languages, which a notebook stores in its outputs.
"""

import base64
from collections.abc import Callable
from typing import Any

from nbconvert.exporters import Exporter
from nbconvert.preprocessors import HighlightMagicsPreprocessor, SVG2PDFPreprocessor


def _convert_figure(self: SVG2PDFPreprocessor, data_format: str, data: str) -> str:
    try:
        return _convert_with_inkscape(self, data_format, data)
    except FileNotFoundError, RuntimeError:  # Inkscape is missing, or does not start
        from lowerlab.views.rendering.pdf import convert_svg_to_pdf

        return base64.b64encode(convert_svg_to_pdf(data)).decode()


_convert_with_inkscape: Callable[..., str] = SVG2PDFPreprocessor.convert_figure
SVG2PDFPreprocessor.convert_figure = _convert_figure  # type: ignore[method-assign]


def _prepare_highlighting(self: HighlightMagicsPreprocessor, notebook: Any, resources: Any) -> Any:
    from lowerlab.highlighting.vocabulary import load_stored_vocabularies

    load_stored_vocabularies(notebook.cells)
    return _preprocess_magics(self, notebook, resources)


_preprocess_magics: Callable[..., Any] = HighlightMagicsPreprocessor.preprocess
HighlightMagicsPreprocessor.preprocess = _prepare_highlighting  # type: ignore[method-assign, assignment]


class HiddenExporter(Exporter):
    """The entry point that makes nbconvert import this module. It appears in no list of formats."""

    enabled = False
