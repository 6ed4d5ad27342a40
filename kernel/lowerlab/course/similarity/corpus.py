"""Reads the documents to compare: the starter code, the worked solution and each submission."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from nbformat import NotebookNode
from nbgrader.utils import is_solution

from lowerlab.course.grading.configuration import GradingConfig
from lowerlab.course.grading.records import GradingRecord, load_grading_record
from lowerlab.course.grading.restoring import UnreadableSubmission, get_grade_id, read_notebook
from lowerlab.course.grading.results import load_results
from lowerlab.course.grading.submissions import EXCHANGE_FILES
from lowerlab.course.similarity.tokens import CELL_LEXER, Document, find_file_lexer
from lowerlab.course.teaching.provided_files import Role
from lowerlab_compiler.frontends.common.decoding import make_source

_MAX_FILE_BYTES = 500_000


@dataclass(frozen=True)
class Work:
    """The `documents` of one student, or of the members of one group."""

    authors: list[str]
    documents: list[Document]

    @property
    def name(self) -> str:
        return " + ".join(self.authors)


class Corpus:
    """The documents of the homework of `config`. `notes` describes what could not be read."""

    def __init__(self, config: GradingConfig) -> None:
        self._config, self.notes = config, list[str]()
        cells = config.released.cells
        self._released_sources = {cell.source.strip() for cell in cells}
        self._answers = {get_grade_id(cell) for cell in cells if is_solution(cell)}
        self._provided_cells = set(map(get_grade_id, cells)) - self._answers - {None}

    def load_starter(self) -> list[Document]:
        """Return the released cells and files."""
        files = self._config.files.items()
        return [
            *(
                _convert_cell(cell, get_grade_id(cell) or "")
                for cell in self._config.released.cells
            ),
            *_convert_files((name, file.released or b"") for name, file in files),
        ]

    def load_solution(self) -> Work:
        """Return the worked solution."""
        config = self._config
        cells = filter(is_solution, config.insert_solutions(config.released).cells)
        files = {name: x.path for name, x in config.files.items() if x.role is Role.STUDENT}
        documents = [_convert_cell(cell, get_grade_id(cell) or "") for cell in cells]
        return Work(["the worked solution"], documents + self._read_files(files, "the solution"))

    def load_submissions(self) -> list[Work]:
        """Return the submissions that `grade` has stored. A group's is returned once."""
        homework, works = self._config.homework, dict[object, Work]()
        for student in (result.student for result in load_results(self._config)):
            record = load_grading_record(homework, student)
            if record is None or record.status == "missing":
                continue
            key = (*record.members, record.digest) if record.members else student
            if key in works:
                works[key].authors.append(student)
                continue
            try:
                works[key] = Work([student], self._read_submission(student, record))
            except UnreadableSubmission as error:
                reason = record.note if record.status != "graded" else error
                self.notes.append(f"{student}: not compared: {reason}")
        return list(works.values())

    def _read_submission(self, student: str, record: GradingRecord) -> list[Document]:
        homework, documents = self._config.homework, []
        notebook = read_notebook(homework.get_notebook_path("autograded", student))
        for number, cell in enumerate(notebook.cells, 1):
            name = next(iter(cell.metadata.names), None)
            if name in self._provided_cells or cell.source.strip() in self._released_sources:
                continue
            if name and name in self._answers:
                documents.append(_convert_cell(cell, name))
            elif cell.cell_type == "code":
                documents.append(_convert_cell(cell, f"cell {number}"))
        directory = homework.get_directory("autograded", student)
        names = [Path(name) for name in record.files or () if name not in EXCHANGE_FILES]
        return documents + self._read_files({name: directory / name for name in names}, student)

    def _read_files(self, paths: Mapping[Path, Path], author: str) -> list[Document]:
        """Return the documents in `paths`, less those that were provided and are not answers."""
        contents = []
        for name, path in sorted(paths.items()):
            provided = self._config.files.get(name)
            if provided and provided.role is not Role.STUDENT:
                continue
            with suppress(FileNotFoundError), path.open("rb") as file:
                content = file.read(_MAX_FILE_BYTES + 1)
                if len(content) <= _MAX_FILE_BYTES:
                    contents += (
                        [] if provided and content == provided.released else [(name, content)]
                    )
                elif b"\0" not in content:
                    limit = f"it is larger than {_MAX_FILE_BYTES // 1000} kB"
                    self.notes.append(f"{author}: `{name.as_posix()}` was not compared: {limit}")
        return list(_convert_files(contents))


def _convert_cell(cell: NotebookNode, name: str) -> Document:
    return Document(name, cell.source, CELL_LEXER if cell.cell_type == "code" else None)


def _convert_files(contents: Iterable[tuple[Path, bytes]]) -> Iterator[Document]:
    """Yield a document for each name and content that is text."""
    for name, content in contents:
        if "\0" not in (text := make_source(content).text):
            yield Document(name.as_posix(), text, find_file_lexer(name.name))
