"""nbgrader's gradebook, with atomic transactions and no need for `alembic` on `PATH`."""

import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from copy import copy
from functools import cached_property
from typing import Any
from unittest.mock import patch

from nbgrader import api
from nbgrader.api import Gradebook
from nbgrader.dbutil import ALEMBIC_DIR
from sqlalchemy import URL, inspect, text
from sqlalchemy.exc import DatabaseError

from lowerlab_vm.support.diagnostics import UsageError


class GradebookConnection:
    """One `Gradebook` shared by all transactions, since SQLAlchemy recompiles each query for each
    new engine. No lock is held between transactions, so Formgrader can run concurrently."""

    def __init__(self, url: str | URL, course_id: str) -> None:
        self._url, self._course_id = url, course_id

    @cached_property
    def _gradebook(self) -> Gradebook:
        # For a new gradebook, nbgrader would run the command `alembic` to get the schema version.
        with patch.object(api, "get_alembic_version", _get_schema_version):
            gradebook = Gradebook(self._url, self._course_id)
        _fix_schema_version(gradebook)
        return gradebook

    @contextmanager
    def open_transaction(self) -> Iterator[Gradebook]:
        """Yield the gradebook, and commit once on exit. nbgrader commits after every row, so its
        commits are replaced by flushes."""
        try:
            with self._gradebook as gradebook:
                session = gradebook.db()
                commit = session.commit
                session.commit = lambda: (session.flush(), session.expire_all())
                yield gradebook
                commit()
        except DatabaseError as error:
            hint = "if it is locked, try again; if it is old, run `nbgrader db upgrade`"
            raise UsageError(f"cannot use the gradebook: {error.orig}", hint) from None


@contextmanager
def inject_gradebook(preprocessor: Any, gradebook: Gradebook) -> Iterator[None]:
    """Make `preprocessor` use `gradebook`, instead of opening its own connection."""
    shared = copy(gradebook)
    shared.close = lambda: None
    with ExitStack() as patches:
        for module in {sys.modules.get(base.__module__) for base in type(preprocessor).__mro__}:
            if hasattr(module, "Gradebook"):
                patches.enter_context(patch.object(module, "Gradebook", lambda *_, **__: shared))
        yield


def _get_schema_version() -> str:
    from alembic.script import ScriptDirectory

    return str(ScriptDirectory(ALEMBIC_DIR).get_current_head())


def _fix_schema_version(gradebook: Gradebook) -> None:
    """Add the `alembic_version` table to a gradebook that has the current schema but was created
    without `alembic`."""
    inspector = inspect(gradebook.engine)
    if inspector.has_table("alembic_version"):
        return
    for name, table in api.Base.metadata.tables.items():
        if {column["name"] for column in inspector.get_columns(name)} != set(table.columns.keys()):
            return
    with gradebook.engine.begin() as connection:
        connection.execute(text("CREATE TABLE alembic_version (version_num VARCHAR(32) NOT NULL)"))
        connection.execute(
            text("INSERT INTO alembic_version VALUES (:v)"), {"v": _get_schema_version()}
        )
