"""JupyterLab and Notebook 7, in a real browser."""

import re

import pytest
from lab_page import make_notebook
from nbclient import NotebookClient
from nbconvert import HTMLExporter
from playwright.sync_api import expect

LOOP = "total = 0\nfor i in range(3):\n    total += i\nprint('total', total)"
KEYWORD, NUMBER, COMMENT = "rgb(0, 128, 0)", "rgb(0, 136, 0)", "rgb(64, 128, 128)"


def execute_notebook(*cells):
    return NotebookClient(make_notebook(*cells)).execute()


def locate_token(cell, text):
    return cell.locator(".cm-line span").get_by_text(text, exact=True)


def check_picture(output):
    picture = output.locator("img, .ll-viewer svg")  # an export has an image
    expect(picture).to_be_visible()
    expect(picture).not_to_have_js_property("naturalWidth", 0)


def check_linking(output):
    source, listing = (output.locator(".ll-pane").nth(side) for side in (0, 1))
    for hovered, partner in (source, listing), (listing, source):
        hovered.locator(".ll-line-4").first.hover()
        expect(partner.locator(".ll-line-4").first).not_to_have_css("box-shadow", "none")
        expect(partner.locator(".ll-line-1").first).to_have_css("box-shadow", "none")


def check_first_step(output, instruction):
    expect(output.locator(".ll-still .ll-status code")).to_have_text(instruction)
    expect(output.locator(".ll-still .ll-stage")).to_have_css("display", "grid")
    expect(output.locator(".ll-still")).to_be_visible()


def test_a_cell_runs_draws_and_asks_for_input(lab):
    lab.open(make_notebook(LOOP, "print(int(input('n? ')) * 2)"))
    output = lab.run(0)
    expect(output).to_contain_text("total 3")
    check_picture(output)
    check_linking(output)
    output = lab.run(1)
    output.locator(".jp-Stdin-input").fill("21")
    lab.page.keyboard.press("Enter")
    expect(output).to_contain_text(re.compile(r"n\?\s+21\s+42"))


def test_a_long_run_reports_progress_and_can_be_interrupted(lab):
    endless = "%%spy --max-steps 1000000000000\nprint('go')\nwhile True:\n    pass"
    lab.open(make_notebook(endless, "6 * 7"))
    output = lab.run(0)
    expect(output).to_contain_text(re.compile(r"Running: [0-9,]+ steps so far"))
    lab.interrupt_kernel()
    expect(output).to_contain_text("error: interrupted")
    expect(lab.run(1)).to_contain_text("42")
    expect(output.locator(".jp-OutputArea-child")).to_have_count(2)
    outputs = lab.save_notebook().cells[0].outputs
    assert [cell_output.output_type for cell_output in outputs] == ["stream", "error"]


def test_the_error_of_an_endless_output_is_in_the_viewport(lab):
    lab.open(make_notebook("n = 0\nwhile True:\n    n += 1\n    print(n)"))
    output = lab.run(0)
    expect(output.get_by_text("output limit of 10,000 lines")).to_be_in_viewport()
    expect(output.locator(".ll-folded")).to_contain_text(re.compile(r"^1\s+2\s.*\s10000\s*$", re.S))
    assert output.bounding_box()["height"] < 500


def test_the_stepper_goes_forward_and_back(lab):
    lab.open(make_notebook("%%ssm --show step\nildc 6\nildc 7\nimul\ndup\niadd"))
    output = lab.run(0)
    live = output.locator(".ll-live")
    count, stack = live.locator(".ll-count"), live.locator(".ll-stack li")
    expect(count).to_have_text("step 0 of 5")
    expect(output.locator("table")).to_be_hidden()
    expect(output.locator(".ll-still")).to_be_hidden()
    output.get_by_text("Forward").click()
    output.get_by_text("Forward").click()
    expect(stack).to_have_text(["6", "7"])
    expect(live.locator(".ll-new")).to_have_text("7")
    expect(live.locator(".ll-now")).to_have_text(["4imul", "imul"])
    output.get_by_text("Back").click()
    expect(stack).to_have_text(["6"])
    for key, values in ("End", ["84"]), ("ArrowLeft", ["42", "42"]), ("Home", []):
        lab.page.keyboard.press(key)
        expect(stack).to_have_text(values)
    output.locator("input").fill("3")
    expect(stack).to_have_text(["42"])
    output.get_by_text("Play").click()
    expect(count).to_have_text("step 5 of 5")

    lab.reopen_notebook()
    check_first_step(output, "ildc 6")
    expect(output.locator("table")).to_be_visible()
    expect(output.locator(".ll-widget")).to_be_attached()
    expect(output.locator(".ll-widget")).to_be_hidden()


def test_a_reopened_stepper_shows_no_error_even_without_the_extension(lab):
    lab.page.route("**/extensions/lowerlab/**", lambda route: route.abort())
    lab.open(make_notebook("%%ssm --show step\nildc 6 dup imul"))
    output = lab.run(0)
    expect(output.locator(".ll-count")).to_have_text("step 0 of 3")
    expect(output.locator(".ll-still")).to_be_hidden()
    expect(output.locator(".ll-view")).to_have_count(0)
    lab.reopen_notebook()
    check_first_step(output, "ildc 6")
    expect(output.get_by_text("model not found")).to_be_attached()
    expect(output.get_by_text("model not found")).to_be_hidden()


@pytest.mark.parametrize(("interface", "kernel"), [("lab", "lowerlab"), ("notebook", "python3")])
def test_cells_are_highlighted_by_their_magic(lab, interface, kernel):
    cells = [
        "\n%%ssm --show none\nildc 42 # why",
        "// mine\n%%s\n{ /* a /* b */\nwhile */ do }",
        "%%python\nclass Node: pass",
        "%lowerlab --lang imp",
        "let var x = 1 in nop",
        "",
    ]
    lab.open(make_notebook(*cells, kernel=kernel), interface)
    for index, text, colour in [
        (0, "ildc", KEYWORD), (0, "42", NUMBER), (0, "# why", COMMENT), (1, "do", KEYWORD),
        (2, "class", KEYWORD), (4, "nop", KEYWORD),
    ]:  # fmt: skip
        expect(locate_token(lab.get_cell(index), text)).to_have_css("color", colour)
    expect(lab.get_cell(1).locator(".cm-line span", has_text="while")).to_have_css("color", COMMENT)
    lab.get_cell(5).locator(".cm-content").fill("%%spvm\ngoto 1")
    expect(locate_token(lab.get_cell(5), "goto")).to_have_css("color", KEYWORD)
    # the highlighting persists
    expect(locate_token(lab.get_cell(0), "ildc")).to_have_css("color", KEYWORD)


def test_tab_completes_and_shift_tab_explains(lab):
    lab.open(make_notebook("%%ssm\nildc 1 ildc 2 swa"))
    lab.get_cell(0).locator(".cm-content").click()
    lab.page.keyboard.press("Control+End")
    lab.page.keyboard.press("Tab")
    lab.page.locator(".jp-Completer-item", has_text="swap").click()
    expect(lab.get_cell(0)).to_contain_text("ildc 2 swap")
    lab.page.keyboard.press("Shift+Tab")
    expect(lab.page.locator(".jp-Tooltip")).to_contain_text("Exchanges the top two values")


def test_a_notebook_that_is_not_trusted_shows_its_views(lab):
    lab.open(execute_notebook(LOOP, f"%%spy --show step\n{LOOP}"))
    expect(lab.get_output(0).locator(".ll-panes")).to_be_visible()
    expect(lab.get_output(0).locator("style")).to_have_count(0)  # confirms that it is untrusted
    check_picture(lab.get_output(0))
    check_linking(lab.get_output(0))
    expect(lab.get_output(1).locator("table")).to_contain_text("total = 3")
    check_first_step(lab.get_output(1), ".t1 = 0")


def test_an_export_has_its_views_and_colours(lab):
    html, _ = HTMLExporter().from_notebook_node(
        execute_notebook(LOOP, "%%ssm --show step\nildc 42")
    )
    lab.page.set_content(html)
    check_picture(lab.page.locator(".jp-OutputArea").first)
    check_linking(lab.page.locator(".jp-OutputArea").first)
    expect(lab.page.locator(".jp-InputArea .k", has_text="ildc")).to_be_visible()
    expect(lab.page.locator(".ll-trace")).to_contain_text("ildc 42")
