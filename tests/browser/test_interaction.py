"""Zooming, panning and highlighting, by mouse and by keyboard, in JupyterLab and in an export."""

import re
from pathlib import Path

import pytest
from lab_page import make_notebook
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from nbformat.v4 import new_output
from playwright.sync_api import expect

from lowerlab.views.rendering.output import LAB_VIEW_MIME_TYPE

SIEVE = (Path(__file__).parents[1] / "views/programs/sieve.spy").read_text(encoding="utf-8")


@pytest.fixture(scope="module")
def notebook():
    cells = f"%%spy --show cfg\n{SIEVE}", f'%%spy --compare=-O1 --compare="--to riscv"\n{SIEVE}'
    return NotebookClient(make_notebook(*cells)).execute()


def check_comparison(page, comparison):
    """Line 16 of the cell is `count += 1`, whose code is far down each pane."""
    comparison.scroll_into_view_if_needed()
    source, *panes = comparison.locator(".ll-pane").all()
    assert len(panes) == 3
    source.locator(".ll-line-16").hover()
    for pane in panes:
        expect(pane.locator(".ll-line-16.ll-lit").first).to_be_in_viewport()
    page.mouse.move(0, 0)
    page.keyboard.press("Tab")
    source.focus()
    for key in "End", "ArrowUp":
        page.keyboard.press(key)
    for pane in panes:
        expect(pane.locator(".ll-lit").first).to_have_class(re.compile("ll-line-17"))


def test_an_untrusted_picture_fits_zooms_pans_and_highlights_edges(lab, notebook):
    lab.page.set_viewport_size({"width": 1366, "height": 768})
    lab.open(notebook)
    viewer = lab.get_output(0).locator(".ll-viewer")
    viewport, picture = viewer.locator(".ll-viewport"), viewer.locator("svg")
    expect(viewer).to_have_class(re.compile("ll-large"))
    assert viewport.bounding_box()["height"] < 560
    viewer.get_by_text("Fit", exact=True).click()
    assert picture.bounding_box()["height"] <= viewport.bounding_box()["height"]
    picture.locator("[data-node='g1-B0']").hover()
    expect(picture.locator("[data-from].ll-adjacent").first).to_be_attached()
    lab.page.mouse.move(0, 0)
    viewport.focus()
    width = picture.bounding_box()["width"]
    for key in "1", "+", "ArrowDown":
        lab.page.keyboard.press(key)
    assert picture.bounding_box()["width"] > width
    top = viewport.evaluate("box => box.scrollTop")
    assert top > 0
    box = viewport.bounding_box()
    lab.page.mouse.move(box["x"] + 200, box["y"] + 100)
    lab.page.mouse.down()
    lab.page.mouse.move(box["x"] + 200, box["y"] + 140)
    lab.page.mouse.up()
    assert viewport.evaluate("box => box.scrollTop") == pytest.approx(top - 40, abs=1)
    lab.page.mouse.move(0, 0)
    for key in "nn":
        lab.page.keyboard.press(key)
    expect(viewer.locator("output")).to_have_text(re.compile(r"B0: 1 edge, line \d+"))
    for comparison in lab.get_output(1).locator(".ll-comparison").all():
        check_comparison(lab.page, comparison)


def test_an_exported_comparison_links_its_listings_and_graphs(browser, notebook):
    page = browser.new_page(viewport={"width": 1366, "height": 768})
    page.route("**", lambda route: route.abort())
    page.set_content(HTMLExporter().from_notebook_node(notebook)[0])
    expect(page.locator(".ll-comparison .ll-viewer")).to_have_count(3)
    for comparison in page.locator(".ll-comparison").all():
        check_comparison(page, comparison)
    page.close()


def test_an_untrusted_picture_keeps_only_shapes_and_text(lab):
    svg = (
        '<svg width="90" height="30" onclick="f()"><script>f()</script><image href="a.png"/>'
        '<text y="20" style="position:fixed" fill="url(a.svg#b)">B0</text></svg>'
    )
    data = {"text/plain": "B0", "image/svg+xml": svg, LAB_VIEW_MIME_TYPE: {"view": "picture"}}
    stored = make_notebook("")
    stored.cells[0].outputs = [new_output("display_data", data)]
    lab.open(stored)
    picture = lab.get_output(0).locator(".ll-viewer svg")
    expect(picture).to_have_js_property("innerHTML", '<text y="20">B0</text>')
    assert picture.get_attribute("onclick") is None
