"""Points for a written answer, entered in nbgrader's Formgrader, reach the CSV and the feedback."""

import os
import secrets
import subprocess
import sys
import time
from contextlib import contextmanager

from jupyter_server.serverapp import list_running_servers
from lab_page import TIMEOUT_MILLISECONDS
from nbformat import v4
from playwright.sync_api import expect

from lowerlab.cli import main
from teaching import (
    load_solved_notebook,
    make_nbgrader_cell,
    make_quiz_cells,
    read_feedback_page,
    read_grades,
    submit_notebook,
    write_homework,
)


@contextmanager
def start_formgrader(root, jupyter_directory):
    """Start a server in the course at `root`, as an instructor would, and yield its URL and
    token."""
    token = secrets.token_hex()
    directories = {
        f"JUPYTER_{n.upper()}_DIR": str(jupyter_directory / n)
        for n in ("config", "data", "runtime")
    }
    command = [
        sys.executable, "-m", "jupyter_server", "--allow-root", "--ip=127.0.0.1", "--port=0",
        f"--IdentityProvider.token={token}",
    ]  # fmt: skip
    with subprocess.Popen(command, cwd=root, env=os.environ | directories) as process:
        try:
            deadline = time.monotonic() + TIMEOUT_MILLISECONDS / 1000
            while not (servers := list(list_running_servers(str(jupyter_directory / "runtime")))):
                assert process.poll() is None
                assert time.monotonic() < deadline
                time.sleep(0.2)
            yield servers[0]["url"], token
        finally:
            process.terminate()


def test_manual_points_reach_the_csv(browser, tmp_path):
    root = tmp_path / "course"

    def run_course_command(*arguments):
        assert main(["course", *arguments, "--course", str(root)]) == 0

    def read_grade_row():
        return [read_grades(root, "quiz")["Ann Lee"][key] for key in ("score", "essay", "status")]

    assert main(["course", "init", str(root)]) == 0
    essay = make_nbgrader_cell(
        "essay", "Because it is so.", v4.new_markdown_cell, points=4, solution=True
    )
    write_homework(root, [*make_quiz_cells(), essay])
    run_course_command("release", "quiz")
    submit_notebook(root, "Ann Lee", load_solved_notebook(root, "quiz"), "quiz")
    run_course_command("grade", "quiz")
    assert read_grade_row() == ["3", "0", "to grade by hand"]

    with start_formgrader(root, tmp_path) as (url, token), browser.new_context() as context:
        context.route(lambda address: not address.startswith(url), lambda route: route.abort())
        context.set_default_timeout(TIMEOUT_MILLISECONDS)
        tab = context.new_page()
        tab.goto(f"{url}api/me?token={token}")  # Formgrader expects to be opened after logging in
        tab.goto(f"{url}formgrader/gradebook/quiz/quiz")
        tab.get_by_role("link", name="Submission #1").click()
        expect(tab.get_by_text("Because it is so.")).to_be_visible()
        tab.wait_for_function(
            "() => window.formgrader?.grades?.loaded && formgrader.comments?.loaded"
        )
        for field, text in (("input#essay", "2.5"), ("textarea#essay-comment", "Say why.")):
            with tab.expect_response(lambda reply: reply.request.method == "PUT" and reply.ok):
                tab.locator(field).fill(text)
                tab.locator(field).blur()

    for flags in ([], ["--force"]):
        run_course_command("grade", "quiz", *flags)
        assert read_grade_row() == ["5.5", "2.5", "graded"]
        assert "Say why." in read_feedback_page(root, "Ann Lee", "quiz")
