"""The decks of `lowerlab course slides`, opened as files at 1280 by 720 with no network."""

import base64
import json
import re
import shutil
from itertools import combinations
from pathlib import Path

import nbformat
import pytest
from lab_page import TIMEOUT_MILLISECONDS
from nbformat import v4
from playwright.sync_api import expect

from lowerlab.cli import main

ROOT = Path(__file__).parents[2]
LECTURES = sorted(ROOT.glob("notebooks/lectures/*.ipynb"))
MEASURE_SLIDES = Path(__file__).with_name("measure_slides.js").read_text("utf-8")
MIN_TEXT_SIZE = 16
REFERENCES = {
    "picture": re.compile(r"[Tt]he picture (has|shows)|(that|not in the) picture|states above"),
    "output": re.compile(r"(listing|code) above|Read the listing|At step \d"),
}
SVG = '<svg xmlns="http://www.w3.org/2000/svg" width="{0}" height="{0}"><text>a</text></svg>'


@pytest.fixture(scope="module")
def course(tmp_path_factory):
    root = tmp_path_factory.mktemp("decks")
    assert main(["course", "init", str(root)]) == 0
    assert main(["course", "slides", "--course", str(root)]) == 0
    return root


@pytest.fixture(scope="module")
def open_deck(browser):
    """A function that opens a deck, and checks that it requests nothing and has no error."""
    page = browser.new_page(viewport={"width": 1280, "height": 720}, offline=True)
    page.set_default_timeout(TIMEOUT_MILLISECONDS)
    requests, errors = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))

    def open_file(path):
        requests.clear()
        errors.clear()
        page.goto(path.as_uri())
        page.wait_for_selector(".reveal.ready")
        assert [url for url in requests if not url.startswith("data:")] == [path.as_uri()]
        assert errors == []
        assert page.locator(".katex-error, .math:not(:has(.katex))").all_text_contents() == []
        return page

    yield open_file
    page.close()


def measure_readable_slides(page):
    """Return the blocks of each slide, after checking that all are readable and none is cut off."""
    slides = page.evaluate(MEASURE_SLIDES)
    for number, blocks in enumerate(slides, 1):
        for block in blocks:
            assert block["textSize"] >= MIN_TEXT_SIZE - 0.01, (number, block)
            assert block["right"] <= 1280, (number, block)
            assert block["bottom"] <= 700, (number, block)
            assert block["isScrolling"] or block["overflow"] < 4, (number, block)
            assert not re.search(r"\$|\\[a-z]{2}", block["text"]), (number, block)
        for first, second in combinations(blocks, 2):
            is_before = first["right"] <= second["left"] or first["bottom"] <= second["top"]
            assert is_before, (number, first, second)
    return slides


@pytest.mark.parametrize("path", LECTURES, ids=lambda path: path.stem)
def test_a_deck_is_complete_and_readable(path, course, open_deck):
    page = open_deck(course / "slides" / f"{path.stem}.html")
    slides = measure_readable_slides(page)
    outline = page.locator("#outline").text_content()
    assert not re.search(r"Answer\.|SOLUTION|self_check", outline)
    cells = [x for x in nbformat.read(path, 4).cells if x.metadata.slideshow.slide_type != "skip"]
    shown_ids = {block["cell"] for blocks in slides for block in blocks}
    assert shown_ids == {cell.id for cell in cells if not re.fullmatch(r"#+ .*", cell.source)}
    discussed_ids = {
        block["cell_id"]: set(block["discusses"])
        for section in json.loads(outline)
        for block in section["blocks"]
    }
    for number, blocks in enumerate(slides, 1):
        figures = [block for block in blocks if block["kind"] != "prose"]
        for block in blocks:
            assert block["kind"] != "prose" or not block["isScrolling"], (number, block)
            assert discussed_ids[block["cell"]] <= {x["cell"] for x in figures}, (number, block)
            for kind, pattern in REFERENCES.items():
                if pattern.search(block["text"]):
                    assert kind in {x["kind"] for x in figures}, (number, block)
    is_predicting = False
    for cell in cells:
        is_predicting |= "Predict, then run" in cell.source
        if is_predicting and cell.get("outputs"):
            is_predicting = False
            first_slide = next(x for x in slides if any(block["cell"] == cell.id for block in x))
            own_blocks = [block for block in first_slide if block["cell"] == cell.id]
            assert all(block["isHidden"] for block in own_blocks[1:]), cell.source


def create_picture_cell(size):
    output = v4.new_output("display_data", {"image/svg+xml": SVG.format(size)})
    return v4.new_code_cell(f"draw({size})", outputs=[output])


@pytest.mark.parametrize("version", ["1", "2"])
def test_a_stored_course_and_notebook_give_a_deck(version, tmp_path, open_deck, capsys):
    stored = ROOT / "tests" / "releases" / version
    shutil.unpack_archive(stored / "course.zip", tmp_path)
    assert main(["course", "slides", "--course", str(tmp_path)]) != 0
    assert "no notebook in `lectures`" in capsys.readouterr().err
    (tmp_path / "lectures").mkdir()
    shutil.copy(stored / "notebook.ipynb", tmp_path / "lectures")
    assert main(["course", "slides", "--course", str(tmp_path)]) == 0
    slides = measure_readable_slides(open_deck(tmp_path / "slides" / "notebook.html"))
    cells = nbformat.read(stored / "notebook.ipynb", 4).cells
    sources = {block["cell"] for x in slides for block in x if block["kind"] == "source"}
    assert len(sources) == sum(cell.cell_type == "code" for cell in cells)


def test_an_instructors_own_lecture(course, open_deck, capsys):
    directory = course / "lectures" / "week 1"
    (directory / "hidden").mkdir(parents=True)
    (directory / "my tree.svg").write_text(SVG.format(50))
    (directory / "hidden" / "key.svg").write_text(SVG.format(51))
    attachment = {"image/svg+xml": base64.b64encode(SVG.format(52).encode()).decode()}
    solution = "def f():\n    ### BEGIN SOLUTION\n    return SECRET\n    ### END SOLUTION"
    cells = [
        v4.new_markdown_cell("# Ünïcode $x^2$\n\n**Predict** the picture. $\\mbox{a} \\label{b}$"),
        create_picture_cell(100),
        v4.new_markdown_cell("A large one, and `</script>`."),
        create_picture_cell(3000),
        v4.new_markdown_cell("A remark on it. " * 12 + "\n\n" + "word " * 900),
        v4.new_markdown_cell(
            "## Images\n\n![](my%20tree.svg) ![](attachment:a.svg) ![key](hidden/key.svg) "
            "![web](https://example.invalid/a.png)",
            attachments={"a.svg": attachment},
        ),
        v4.new_markdown_cell("## Long\n\n" + "- an item\n" * 40),
        v4.new_markdown_cell("SECRET", metadata={"tags": ["answer"]}),
        v4.new_code_cell(solution, outputs=[v4.new_output("stream", text="SECRET")]),
        v4.new_markdown_cell("## For instructors\n\nSECRET"),
    ]
    nbformat.write(v4.new_notebook(cells=cells), directory / "own.ipynb")
    assert main(["course", "slides", "week 1/own", "--course", str(course)]) == 0
    warnings = capsys.readouterr().err
    assert "`hidden/key.svg`, since it is hidden" in warnings
    assert "`https://example.invalid/a.png`, since it is not a file of the course" in warnings
    deck = course / "slides" / "week 1" / "own.html"
    assert "SECRET" not in deck.read_text("utf-8")

    page = open_deck(deck)
    picture = page.locator(".present .picture")
    expect(picture).to_be_hidden()
    page.keyboard.press("Space")
    expect(picture).to_be_visible()
    page.keyboard.press("Space")
    expect(picture).to_contain_class("scrolling")
    page.keyboard.press("ArrowDown")
    assert picture.evaluate("element => element.scrollTop") > 0
    picture.click()
    assert picture.locator("svg").bounding_box()["height"] < 720
    picture.click()
    assert page.evaluate("[...document.images].map(image => image.naturalWidth)") == [50, 52]
    slides = measure_readable_slides(page)
    assert sum("an item" in block["text"] for blocks in slides for block in blocks) == 40
    [remark_slide] = [x for x in slides if any("A remark" in block["text"] for block in x)]
    assert "picture" in {block["kind"] for block in remark_slide}
