"""The formats in which `-o` writes a view. The extension of the output file selects one."""

import sys
from collections.abc import Sequence

from lowerlab.cli.commands import files
from lowerlab.views.rendering.dot_export import export_dot
from lowerlab.views.rendering.output import Rendering
from lowerlab_vm.support.diagnostics import UsageError

TEXT_FORMATS, PICTURE_FORMATS = (".txt", ".html"), (".svg", ".pdf", ".dot")
TABLE_FORMATS = (".tex", ".csv", ".md")
ALL_FORMATS = (*TEXT_FORMATS, *PICTURE_FORMATS, *TABLE_FORMATS)
FORMATS_HELP = ".txt or .html; a picture as .svg, .pdf or .dot; a table as .tex, .csv or .md"


def list_formats(renderings: Sequence[Rendering]) -> list[str]:
    """Return the extensions of the formats in which `renderings` can be written."""
    has_picture = any(rendering.draw for rendering in renderings)
    has_table = "<table" in _join_table_html(renderings)
    return [*TEXT_FORMATS, *PICTURE_FORMATS * has_picture, *TABLE_FORMATS * has_table]


def write_renderings(renderings: Sequence[Rendering], path: str | None, subject: str) -> None:
    """Write `renderings` to `path`. Raise `UsageError`, which names `subject`, if they lack the
    format of `path`."""
    extension = files.select_format(path, list_formats(renderings), subject)
    content: str | bytes
    if extension in PICTURE_FORMATS:
        content = _convert_picture(next(x for x in renderings if x.draw), extension, subject)
    elif extension in TABLE_FORMATS:
        content = _convert_tables(_join_table_html(renderings), extension)
    elif extension == ".html":
        content = files.HTML_HEAD + "\n".join(map(files.get_html, renderings))
    else:
        content = "\n\n".join(rendering.text for rendering in renderings) + "\n"
    files.write_output(content, path)


def _join_table_html(renderings: Sequence[Rendering]) -> str:
    return "".join(
        rendering.table_html() if rendering.table_html else rendering.html or ""
        for rendering in renderings
    )


def _convert_picture(rendering: Rendering, extension: str, subject: str) -> str | bytes:
    if rendering.svg is None or rendering.draw is None:
        hint = "install Graphviz, or choose `.txt` or `.html`"
        raise UsageError(f"cannot write a `{extension}` file: Graphviz is not available", hint)
    if extension == ".svg":
        return rendering.svg
    if extension == ".pdf":
        from lowerlab.views.rendering.pdf import convert_svg_to_pdf

        return convert_svg_to_pdf(rendering.svg)
    if (text := export_dot(rendering.draw)) is None:
        raise UsageError(f"{subject} has no `.dot` format: it has no graph", "choose .svg or .pdf")
    return text


def _convert_tables(markup: str, extension: str) -> str:
    from lowerlab.views.rendering.latex import format_latex
    from lowerlab.views.rendering.tables import format_csv, format_markdown, parse_blocks

    blocks = parse_blocks(markup)
    if extension != ".csv":
        return format_latex(blocks) if extension == ".tex" else format_markdown(blocks)
    text, notes = format_csv(blocks)
    for note in notes:
        print(note, file=sys.stderr)
    return text
