"""How cells become a deck's sections. `tests/browser/test_decks.py` opens the decks."""

import pytest
from nbformat import v4

from lowerlab.cli import main
from lowerlab.course.publishing.slides.outline import build_outline


def create_prose(source, slide_type=None, **slideshow):
    slideshow |= {"slide_type": slide_type} if slide_type else {}
    return v4.new_markdown_cell(source, metadata={"slideshow": slideshow})


def create_code(cell_id, *outputs):
    outputs = outputs or [v4.new_output("stream", text="42\n")]
    return v4.new_code_cell("print(42)", id=cell_id, outputs=list(outputs))


def build_sections(*cells):
    return build_outline(v4.new_notebook(cells=list(cells)), "`a.ipynb`", lambda cell, url: None)


def list_blocks(*cells):
    return [block for section in build_sections(*cells) for block in section.blocks]


def test_without_metadata_headings_and_introductions_start_slides():
    sections = build_sections(
        create_prose("# Title\n\nOpening\n\n## First\n\nText"),
        create_prose("Introduction"),
        create_code("a"),
        create_prose("Remark"),
        create_prose("## Second"),
        v4.new_raw_cell("raw"),
    )
    assert [(x.heading, x.level, [block.kind for block in x.blocks]) for x in sections] == [
        ("Title", 1, ["prose"]),
        ("First", 2, ["prose"]),
        ("First", 0, ["prose", "source", "output", "prose"]),
        ("Second", 2, []),
    ]
    remark = sections[2].blocks[-1]
    assert (remark.step, remark.discusses) == (sections[2].blocks[0].step + 1, ["a"])


def test_a_prediction_delays_the_next_output_and_the_prose_after_it():
    blocks = list_blocks(
        create_prose("**Predict, then run.**", "slide"),
        v4.new_code_cell("x = 1"),
        create_code("a"),
        create_prose("It is 42."),
        create_code("b"),
    )
    assert [block.step for block in blocks] == [1, 1, 1, 2, 2, 2, 2]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ([create_prose("Remark", "slide")], ["b"]),
        ([create_prose("## Heading\n\nText", "slide")], []),
        ([create_prose("Introduction", "slide"), create_code("c")], []),
        ([create_prose("Remark", "fragment"), create_prose("More", "slide")], []),
        ([create_prose("Remark", "slide", discusses=["a"])], ["a"]),
        ([create_prose("Remark", "slide", discusses=[])], []),
    ],
)
def test_which_cell_prose_discusses(cells, expected):
    blocks = list_blocks(create_code("a"), create_code("b"), *cells)
    assert [block for block in blocks if block.kind == "prose"][-1].discusses == expected


@pytest.mark.parametrize("ids", [["deleted"], "a", [["a"]]])
def test_an_invalid_discusses_is_reported(ids, capsys):
    blocks = list_blocks(create_code("a"), create_prose("Remark", "slide", discusses=ids))
    assert blocks[-1].discusses == ["a"]
    assert "ignored in the cell that starts `Remark`" in capsys.readouterr().err


def test_only_formulas_are_marked_as_mathematics():
    [block] = list_blocks(create_prose("`$` and `$` end $a < b$"))
    assert block.html == (
        '<p><code>$</code> and <code>$</code> end <span class="math">a &lt; b</span></p>'
    )


def test_an_escaped_bar_in_a_table_is_a_bar():
    [block] = list_blocks(create_prose("| a | b |\n|---|---|\n| `r\\|s` | c |"))
    assert "<code>r|s</code>" in block.html


def test_a_list_keeps_its_numbers_when_it_is_split():
    blocks = list_blocks(create_prose("3. a\n4. b"))
    assert [block.html for block in blocks] == [
        '<ol start="3"><li>a</li></ol>',
        '<ol start="4"><li>b</li></ol>',
    ]


def test_printed_text_is_not_markup():
    output = v4.new_output("stream", text="<b>\x1b[31m!\x1b[0m\n")
    html = list_blocks(create_code("a", output))[1].html
    assert html == '<pre>\n&lt;b&gt;<span class="ansi-red-fg">!</span></pre>'


def test_the_last_cell_of_a_stored_lecture_is_ignored():
    source = "<!-- For nbconvert -->\n<style>\np { top: 0 }\n</style>\n<script>\nfit()\n\n</script>"
    assert list_blocks(create_prose(source, "notes"), create_prose(source)) == []


@pytest.mark.parametrize(
    ("names", "expected"),
    [
        (["99"], "there is no lecture `99`"),
        (["1"], "more than one lecture starts with `1`"),
        (["source/hw1-ssm-interpreter/hw1-ssm-interpreter.ipynb"], "there is no lecture"),
        (["01", "04"], "`slides/01-lexing-and-parsing.html` is not a deck of ours"),
    ],
)
def test_the_command_refuses_and_writes_nothing(names, expected, tmp_path, capsys):
    assert main(["course", "init", str(tmp_path)]) == 0
    own_deck = tmp_path / "slides" / "01-lexing-and-parsing.html"
    own_deck.parent.mkdir()
    own_deck.write_text("mine")
    assert main(["course", "slides", *names, "--course", str(tmp_path)]) != 0
    assert expected in capsys.readouterr().err
    assert [path.read_text() for path in own_deck.parent.iterdir()] == ["mine"]
