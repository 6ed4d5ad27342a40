"""A plug-in's language, which the built extension has never seen, in JupyterLab and on the site."""

import nbformat
from lab_page import make_notebook
from playwright.sync_api import expect
from site_page import open_site

from lowerlab.cli import main
from teaching import append_config
from tutorial import write_tutorial_files

KEYWORD, COMMENT = "rgb(0, 128, 0)", "rgb(64, 128, 128)"


def test_a_registered_language_is_highlighted_and_completed(lab, tmp_path):
    plugin = "%%python\n" + write_tutorial_files(tmp_path).read_text()
    replacement = plugin.replace('"show" sum', '"emit" sum')
    lab.open(make_notebook("%%tiny\nshow 6 * 7; -- emit", "%%tiny\nemit 1;", plugin, replacement))

    def locate_token(index, text):
        lab.get_cell(index).scroll_into_view_if_needed()
        return lab.get_cell(index).locator(".cm-content span").get_by_text(text, exact=True)

    lab.run(2)
    expect(lab.get_cell(2).locator(".jp-InputPrompt")).to_have_text("[1]:")
    expect(locate_token(0, "show")).to_have_css("color", KEYWORD)
    expect(locate_token(0, "-- emit")).to_have_css("color", COMMENT)
    expect(lab.run(0)).to_contain_text("42")

    lab.run(3)
    expect(lab.get_cell(3).locator(".jp-InputPrompt")).to_have_text("[3]:")
    expect(locate_token(1, "emit")).to_have_css("color", KEYWORD)
    locate_token(1, "emit").click()
    lab.page.keyboard.press("End")
    lab.page.keyboard.type(" whi")
    lab.page.keyboard.press("Tab")
    lab.page.locator(".jp-Completer-item", has_text="while").click()
    expect(lab.get_cell(1)).to_contain_text("emit 1; while")

    lab.reopen_notebook()  # the new kernel has no plug-in, but the first cell's output is saved
    expect(locate_token(0, "show")).to_have_css("color", KEYWORD)


def test_a_courses_plugin_runs_on_its_site(browser, tmp_path):
    write_tutorial_files(tmp_path)
    assert main(["course", "init", str(tmp_path)]) == 0
    append_config(tmp_path, "c.Lowerlab.plugins = ['tiny.py']")
    nbformat.write(make_notebook("%%tiny --to ssm\nshow 6 * 7;"), tmp_path / "lectures/99.ipynb")
    assert main(["course", "site", "--course", str(tmp_path)]) == 0
    with open_site(tmp_path, browser) as site:
        site.visit_page("lectures/99.ipynb")
        loading_cell, cell = site.run_all().cells
        assert (loading_cell.outputs, cell.outputs[0].text) == ([], "42\n")
        keyword = site.get_cell(1).locator(".cm-content span").get_by_text("show", exact=True)
        expect(keyword).to_have_css("color", KEYWORD)
