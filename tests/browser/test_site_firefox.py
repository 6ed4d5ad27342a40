"""A student's main path through the course's site, in Firefox."""

import nbformat
import pytest
from firefox import FIREFOX, launch_firefox, wait_until
from site_page import Site, normalize_outputs, serve_site

from teaching import load_solved_notebook

HOMEWORK = "hw2-sc-compiler"
PATH = f"homework/{HOMEWORK}/{HOMEWORK}.ipynb"


@pytest.mark.skipif(not FIREFOX, reason="needs Firefox")
def test_a_homework_is_answered_corrected_and_downloaded(published_course, tmp_path):
    solved = nbformat.from_dict(load_solved_notebook(published_course, HOMEWORK)).cells
    index = [cell.id for cell in solved].index("sc-parse")
    answer = "".join(solved[index].source)
    with serve_site(published_course / "site") as host, launch_firefox(tmp_path, host) as tab:
        site = Site(tab, host)
        site.visit_page(PATH)
        site.set_cell_source(index, answer)
        cells = site.run_all(expects_completion=False).cells
        assert "image/svg+xml" in str(cells[3].outputs)
        assert "Passed" in str(normalize_outputs(cells[index + 2].outputs))

        # Make this a copy of an earlier publication, whose first cell had another text.
        site.set_cell_source(0, "Outdated.")
        tab.evaluate("""() => window.jupyterapp.shell.currentWidget.model
            .deleteMetadata("lowerlab_published")""")
        site.wait_until_saved()
        site.open_without_kernel(PATH)
        site.wait_for_source(cells[0].source)
        site.run_command("docmanager:download")
        download = tmp_path / f"{HOMEWORK}.ipynb"
        wait_until(lambda: download.exists() and download.read_bytes().endswith(b"\n}"))
        assert nbformat.read(download, 4).cells[index].source == answer
