"""Frames and objects in JupyterLab: in a cell, in the stepper, and in the dark theme."""

from lab_page import make_notebook
from playwright.sync_api import expect


def test_the_heap_is_drawn_in_a_cell_and_in_the_stepper(lab):
    lab.open(
        make_notebook(
            "def adder(n):\n    return lambda x: x + n\nadd = adder(2)",
            "%%spy --show heap,step\nring = [add(1), add]\nring.append(ring)",
        )
    )
    lab.run(0)
    output = lab.run(1)
    expect(output.locator("svg.ll-picture")).to_have_attribute(
        "aria-label",
        "globals\n  adder = #1\n  add = #2\n  ring = #3\n#1 function adder(n)\n"
        "#2 function lambda(x)\n  n = 2\n#3 list [3, #2, #3]",
    )
    stepped = output.locator(".ll-heap .ll-picture")
    expect(stepped).to_contain_text("adder(n)")
    expect(stepped).not_to_contain_text("ring")
    output.get_by_text("Last").click()
    expect(stepped).to_contain_text("ring")
    expect(stepped).to_have_css("filter", "none")
    lab.page.emulate_media(color_scheme="dark")
    expect(stepped).not_to_have_css("filter", "none")
