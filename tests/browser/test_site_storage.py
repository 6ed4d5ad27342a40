"""A student's work on the course's site survives a slow machine, a second tab, a second course and
a correction."""

import re
import shutil

import nbformat
import pytest
from playwright.sync_api import expect
from site_page import Site, open_site

from lowerlab.cli import main

HOMEWORK = "hw2-sc-compiler"
PATH = f"homework/{HOMEWORK}/{HOMEWORK}.ipynb"
# A save takes longer than any interval between saves, as on a machine that is swapping.
DELAY_READS = """() => {
    const { contents } = window.jupyterapp.serviceManager;
    const get = contents.get.bind(contents);
    contents.get = async (...given) => {
        await new Promise((resolve) => setTimeout(resolve, 1500));
        return get(...given);
    };
}"""


@pytest.fixture
def site(published_course, browser):
    with open_site(published_course, browser) as site_page:
        yield site_page


def find_cell(site, cell_id):
    return [cell.id for cell in site.read_notebook().cells].index(cell_id)


def test_a_slow_machine_saves_every_cell(site):
    site.open_without_kernel(PATH)
    throttle = site.context.new_cdp_session(site.page)
    throttle.send("Emulation.setCPUThrottlingRate", {"rate": 6})
    site.page.evaluate(DELAY_READS)
    sources = [f"print({number})" for number in range(6)]
    for source in sources:
        site.append_cell(source)
        site.page.evaluate("() => void window.jupyterapp.commands.execute('docmanager:save')")
    site.append_cell("autosaved")
    site.wait_until_saved()
    expect(site.page.locator(".jp-Dialog")).to_have_count(0)
    throttle.send("Emulation.setCPUThrottlingRate", {"rate": 1})
    site.open_without_kernel(PATH)
    assert site.read_sources()[-7:] == [*sources, "autosaved"]


def test_two_tabs_keep_each_others_work(site):
    tabs = site, Site(site.context, site.host)
    for tab in tabs:
        tab.open_without_kernel(PATH)
    site.append_cell("typed in one tab")
    tabs[1].wait_for_source("typed in one tab")

    # Both tabs change the notebook while neither can save it.
    hold_lock = """(name) => new Promise((acquired) => navigator.locks.request(name, () =>
        new Promise((release) => { window.releaseLock = release; acquired(); })))"""
    site.page.evaluate(hold_lock, f"lowerlab:{site.url}/{PATH}")
    for number, tab in enumerate(tabs):
        tab.append_cell(f"cell of tab {number}")
        tab.set_cell_source(find_cell(tab, "sc-parse"), f"answer of tab {number}")
    site.page.evaluate("() => window.releaseLock()")
    for number, tab in enumerate(tabs):
        tab.wait_for_source(f"cell of tab {1 - number}")
        tab.wait_until_saved()
        expect(tab.page.locator(".jp-Dialog")).to_have_count(0)
    assert tabs[0].read_sources() == tabs[1].read_sources()
    site.open_without_kernel(PATH)
    matches = re.findall(r"(?:cell|answer) of tab \d|typed in one tab", str(site.read_sources()))
    assert len(matches) == len(set(matches)) == 5


def test_two_courses_on_one_host_are_separate(published_course, browser, tmp_path):
    for name in "site", "other":
        (tmp_path / name).symlink_to(published_course / "site")
    with open_site(tmp_path, browser) as site:
        other = Site(site.context, site.host)
        other.url = f"{site.host.origin}/other"
        for tab in site, other:
            tab.open_without_kernel(PATH)
            tab.append_cell(tab.url)
            tab.wait_until_saved()
        for tab in site, other:
            tab.open_without_kernel(PATH)
            assert [text for text in tab.read_sources() if text.startswith("http")] == [tab.url]
            registrations = "async () => (await navigator.serviceWorker.getRegistrations()).length"
            assert tab.page.evaluate(registrations) == 2


def test_the_first_screen_says_where_work_is_kept(site):
    site.page.add_init_script("navigator.storage.persist = () => (window.isPersistent = true)")
    site.visit_page()
    banner = site.page.locator("#lowerlab-banner")
    expect(banner).to_be_in_viewport()
    expect(banner).to_contain_text(re.compile("in this browser only.*To hand in", re.DOTALL))
    assert site.page.evaluate("window.isPersistent")
    banner.get_by_text("More").click()
    expect(site.page.get_by_role("heading", name="Working in the browser")).to_be_visible()


def test_a_correction_reaches_a_student_who_has_begun(published_course, browser, tmp_path):
    """The host allows every response to be cached for a day."""
    root = shutil.copytree(published_course, tmp_path / "course")
    with open_site(root, browser) as site:
        site.open_without_kernel("lectures/00-tour.ipynb")
        site.open_without_kernel(PATH)
        site.set_cell_source(find_cell(site, "sc-parse"), "my answer")
        site.append_cell("my cell")
        site.wait_until_saved()
        previous = site.read_sources()
        site.page.close()

        def correct_cell(path, index, text):
            notebook = nbformat.read(root / path, 4)
            notebook.cells[index].source += text
            nbformat.write(notebook, root / path)

        source_path = f"source/{HOMEWORK}/{HOMEWORK}.ipynb"
        test_index = [cell.id for cell in nbformat.read(root / source_path, 4).cells].index(
            "sc-trees"
        )
        corrections = {0: "\n\nCorrected.", test_index: "\n# corrected"}
        for index, text in corrections.items():
            correct_cell(source_path, index, text)
        correct_cell("lectures/00-tour.ipynb", 0, "\n\nCorrected.")
        for arguments in ["release", HOMEWORK], ["site"]:
            assert main(["course", *arguments, "--course", str(root)]) == 0

        site = Site(site.context, site.host)
        site.open_without_kernel(PATH)
        notification = site.page.locator(".Toastify__toast", has_text=f"updated {HOMEWORK}.ipynb")
        expect(notification).to_be_visible()
        expected = [text + corrections.get(index, "") for index, text in enumerate(previous)]
        assert site.read_sources() == expected
        backup = site.read_file(PATH.replace(".ipynb", ".backup-1.ipynb"))
        assert [cell["source"] for cell in backup["cells"]] == previous
        site.open_without_kernel("lectures/00-tour.ipynb")
        assert site.read_sources()[0].endswith("Corrected.")
        assert "".join(site.read_file(PATH)["cells"][0]["source"]) == expected[0]
