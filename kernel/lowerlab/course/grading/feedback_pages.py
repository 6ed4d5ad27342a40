"""A student's feedback page: the scores, then each answer and each test with its outputs.

nbgrader's page prints the hidden tests, which then leak to next year's class. This page omits them
by default, and states whether it did. It is a single file that runs no script and loads no
resource, since it contains output of the student's code and an instructor will open it.
"""

import shutil
from base64 import b64encode
from copy import deepcopy
from dataclasses import replace
from functools import cache
from html import escape

import nbformat
from nbformat import NotebookNode
from nbgrader.preprocessors import ClearHiddenTests, ClearMarkScheme
from pygments import highlight
from pygments.formatters import HtmlFormatter

from lowerlab.course.checks.feedback import GREEN, RED, STUDENT_VISIBLE_KEY
from lowerlab.course.grading.redaction import ANSI_ESCAPE, Redactor
from lowerlab.course.grading.results import StudentResult
from lowerlab.course.teaching.adjustments import OVERRIDE
from lowerlab.course.teaching.homework import Homework
from lowerlab.course.teaching.provided_files import Role
from lowerlab.course.teaching.staging import write_atomically
from lowerlab.highlighting.lexers import CellLexer
from lowerlab.views.rendering.output import BORDER, MONOSPACE
from lowerlab_compiler.frontends.common.decoding import make_source

_SUBMISSION_SECRET_FILE = "submission_secret.txt"  # written by `nbgrader submit`
CONTENT_SECURITY_POLICY = (
    "default-src 'none'; style-src 'unsafe-inline'; img-src data:; form-action 'none'"
)
PAGE_STYLE = f"""
body {{ font:15px/1.5 system-ui,sans-serif; color:#1f2430; max-width:62em; margin:2em auto;
        padding:0 1em }}
h1 {{ margin:0 }}  h2 {{ font-size:1.1em; margin:2em 0 0.4em; display:flex }}
h2 span {{ margin-left:auto }}  .quiet {{ color:#667085 }}  a {{ color:#1d4ed8 }}
.full {{ color:#1a7f45 }}  .short {{ color:#c0362c }}
table {{ border-collapse:collapse; margin:1em 0; min-width:24em }}
td, th {{ padding:3px 12px 3px 0; border-bottom:{BORDER}; text-align:left }}
td + td, th + th {{ text-align:right }}
pre {{ {MONOSPACE}; margin:0; padding:8px 10px; white-space:pre-wrap; line-height:1.45 }}
.source {{ background:#f6f7f9; border:{BORDER}; max-height:32em; overflow:auto }}
.output {{ margin-top:6px }}  .error {{ background:rgba({RED},0.1) }}
.comment {{ padding:8px 10px; background:rgba({GREEN},0.12); margin-top:6px }}
{HtmlFormatter().get_style_defs(".source pre")}
"""


def write_page(homework: Homework, result: StudentResult, show_hidden: bool) -> None:
    """Write the feedback page for `result`. With `show_hidden`, include the hidden tests."""
    if result.record.status == "missing" and _uses_exchange(homework):
        return  # `nbgrader release_feedback` could not deliver the page, and would fail
    output_directory = homework.get_directory("feedback", result.student)
    page = render_page(homework, result, show_hidden, result.student)
    write_atomically(output_directory / f"{homework.source.stem}.html", page)
    for name in ("timestamp.txt", _SUBMISSION_SECRET_FILE):
        if (path := homework.get_directory("autograded", result.student) / name).is_file():
            shutil.copyfile(path, output_directory / name)


def render_page(homework: Homework, result: StudentResult, show_hidden: bool, title: str) -> bytes:
    """Return the feedback page for `result` in UTF-8, with the heading `title`."""
    graded_path = homework.get_notebook_path("autograded", result.student)
    cells = nbformat.read(graded_path, as_version=4).cells if graded_path.is_file() else []
    public_sources = [
        cell.source if show_hidden else _get_released_source(homework, cell) for cell in cells
    ]
    graded_files, public_files = ([], []) if show_hidden else _read_provided_files(homework)
    redactor = Redactor(
        [*(cell.source for cell in cells), *graded_files], [*public_sources, *public_files]
    )
    sections = [
        _render_cell(*pair, result, redactor) for pair in zip(cells, public_sources, strict=True)
    ]
    visibility = "are shown here" if show_hidden else "are not shown here, but what they found is"
    notice = f'<p class="quiet">The hidden tests {visibility}.</p>' if cells else ""
    page = (
        '<!doctype html>\n<html lang="en"><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{CONTENT_SECURITY_POLICY}">\n'
        f"<title>{escape(homework.name)}: {escape(title)}</title><style>{PAGE_STYLE}</style>\n"
        f"{_render_summary(homework, result, title)}{notice}\n{''.join(sections)}</html>\n"
    )
    return page.encode(errors="replace")


@cache
def _read_provided_files(homework: Homework) -> tuple[list[str], list[str]]:
    """Return the texts of the files that a submission can read, and of those that are released."""
    files = homework.classify_files().values()
    graded = [file.path.read_bytes() for file in files if file.role in (Role.PUBLIC, Role.HIDDEN)]
    released = [file.released for file in files if file.released]
    return [make_source(x).text for x in graded], [make_source(x).text for x in released]


def _uses_exchange(homework: Homework) -> bool:
    autograded = homework.course.root / homework.course.directories.autograded_directory
    return any(autograded.glob(f"*/*/{_SUBMISSION_SECRET_FILE}"))


def _render_summary(homework: Homework, result: StudentResult, title: str) -> str:
    status, note = result.record.status, result.record.note
    message = ": ".join(filter(None, ["" if status == "graded" else status, note]))
    notice = (
        f'<pre class="error">{escape(message[0].upper() + message[1:])}.</pre>' if message else ""
    )
    for text in map(str, result.adjustments.values()):
        notice += f'<div class="comment">{escape(text[0].upper() + text[1:])}</div>'
    rows = [
        f'<tr><td><a href="#{escape(name)}">{escape(name)}</a><td>{_render_score(result, name)}'
        for name in result.points
    ]
    if result.late_penalty:
        rows.append(f'<tr><td>late<td class="short">-{result.late_penalty:g}')
    if OVERRIDE in result.adjustments:
        difference = result.total - replace(result, adjustments={}).total
        rows.append(f"<tr><td>adjustment<td>{round(difference, 2):+g}")
    return (
        f'<div class="quiet">{escape(homework.name)}</div><h1>{escape(title)}</h1>{notice}'
        f"<table>{''.join(rows)}<tr><th>Total<th>{result.total:g} / {result.max_score:g}</table>"
    )


def _render_score(result: StudentResult, name: str) -> str:
    score, points = result.scores.get(name, 0), result.points[name]
    return f'<span class="{"full" if score >= points else "short"}">{score:g} / {points:g}</span>'


def _render_cell(cell: NotebookNode, source: str, result: StudentResult, redactor: Redactor) -> str:
    """Return the HTML for `cell`. A cell that is neither an answer nor a test is omitted unless it
    failed."""
    metadata = cell.metadata.get("nbgrader", {})
    outputs = redactor.redact_outputs(cell, source != cell.source)
    name = metadata.get("grade_id", "")
    if name in result.points:
        title = f"{escape(name)} {_render_score(result, name)}"
    elif metadata.get("solution"):
        title = f"Your answer: {escape(name)}"
    elif any(output.output_type == "error" for output in outputs):
        title = "Another cell, which failed"
    else:
        return ""
    if cell.cell_type == "code":
        source = highlight(source, CellLexer(), HtmlFormatter(nowrap=True))
    else:
        source = escape(source)
    # A check's card already reports the failure and the score.
    if any(output.get("metadata", {}).get(STUDENT_VISIBLE_KEY) for output in outputs):
        redundant_kinds = {"CheckFailed", "execute_result"}
        outputs = [
            output
            for output in outputs
            if output.get("ename", output.output_type) not in redundant_kinds
        ]
    rendered = [f'<div class="output">{_render_output(output)}</div>' for output in outputs]
    if comment := result.comments.get(name):
        rendered.append(f'<div class="comment">{escape(comment)}</div>')
    return (
        f'<h2 id="{escape(name)}">{title}</h2>'
        f'<div class="source"><pre>{source}</pre></div>{"".join(rendered)}\n'
    )


def _get_released_source(homework: Homework, cell: NotebookNode) -> str:
    metadata = cell.metadata.get("nbgrader", {})
    if metadata.get("solution") or not (
        metadata.get("grade") or metadata.get("task") or metadata.get("locked")
    ):
        return str(cell.source)
    notebook = nbformat.v4.new_notebook(cells=[deepcopy(cell)])
    return str(
        homework.apply_preprocessors([ClearHiddenTests, ClearMarkScheme], notebook, "")
        .cells[0]
        .source
    )


def _render_output(output: NotebookNode) -> str:
    if output.output_type == "stream":
        return f"<pre>{escape(ANSI_ESCAPE.sub('', output.text))}</pre>"
    if output.output_type == "error":
        text = ANSI_ESCAPE.sub("", "\n".join(output.traceback))
        return f'<pre class="error">{escape(text)}</pre>'
    if "text/html" in output.data:
        return str(output.data["text/html"])
    if svg := output.data.get("image/svg+xml"):
        return f'<img alt="" src="data:image/svg+xml;base64,{b64encode(svg.encode()).decode()}">'
    return f"<pre>{escape(output.data.get('text/plain', ''))}</pre>"
