"""The stepper as a debugger, on a laptop's screen."""

from itertools import pairwise
from pathlib import Path

import pytest
from lab_page import make_notebook
from playwright.sync_api import expect

GRADES = (Path(__file__).parents[1] / "views/debugged/grades.spy").read_text()


def open_stepper(lab, options, theme="light"):
    lab.page.set_viewport_size({"width": 1366, "height": 768})
    lab.page.emulate_media(color_scheme=theme)
    lab.open(make_notebook(f"%%spy --show step {options}\n{GRADES}"))
    stepper = lab.run(0).locator(".ll-live")
    expect(stepper.locator(".ll-source .ll-now")).to_contain_text("class Student")
    return stepper


def get_variable(stepper, name):
    return stepper.locator(f".ll-variables [data-watch$='\"{name}\"]']")


@pytest.mark.parametrize("theme", ["light", "dark"])
def test_breakpoints_and_changes_with_the_mouse(lab, theme):
    stepper = open_stepper(lab, "--to riscv", theme)
    current_line = stepper.locator(".ll-source .ll-now")
    stepper.locator(".ll-source").get_by_text("total = total + score").click()
    for _ in range(3):
        stepper.get_by_text("Breakpoint ▸").click()
    total = get_variable(stepper, "total")
    expect(total).to_contain_text("total = 14")
    expect(total).to_contain_text("tagged as 28")
    total.click()
    stepper.get_by_label("Change, backward").click()
    expect(total).to_contain_text("total = 9")
    stepper.locator(".ll-source .ll-break").click()
    stepper.get_by_text("Out ▸").click()
    expect(current_line).to_contain_text("mean = average")
    stepper.get_by_text("Last").click()
    expect(stepper.locator(".ll-output")).to_contain_text("Bo A")
    controls, output = (stepper.locator(x).first.bounding_box() for x in ("button", ".ll-output"))
    assert output["y"] + output["height"] - controls["y"] < 560


def test_every_move_with_the_keyboard(lab):
    stepper, keyboard = open_stepper(lab, ""), lab.page.keyboard
    current_line = stepper.locator(".ll-source .ll-now")

    def press_keys(*keys):
        for key in keys:
            keyboard.press(key)

    stepper.locator("input").focus()
    press_keys("Tab", *["ArrowUp"] * 10, "Enter", "c", "c")
    expect(stepper.locator(".ll-break")).to_contain_text("total = total + score")
    expect(get_variable(stepper, "total")).to_contain_text("total = 9")
    press_keys("Enter", "Tab", "Tab", "ArrowDown", "ArrowDown", "Enter", "v")
    expect(stepper.locator(".ll-watched")).to_contain_text("total = 14")
    press_keys("u", "o")
    expect(current_line).to_contain_text("grade = letter(mean)")
    press_keys("ArrowRight")
    expect(current_line).to_contain_text("if mean >= 90")
    press_keys("Shift+U", "Shift+O", "Shift+O")
    expect(current_line).to_contain_text("mean = average")
    press_keys("i")
    expect(stepper.locator("select")).to_have_value("instruction")


def test_a_stepper_survives_a_reload_and_reports_a_restart(lab):
    stepper = open_stepper(lab, "")
    stepper.locator(".ll-source").get_by_text("best = mean").click()
    stepper.get_by_text("Breakpoint ▸").click()
    expect(get_variable(stepper, "mean")).to_contain_text("mean = 37")
    lab.save_notebook()
    lab.page.reload()
    expect(get_variable(stepper, "mean")).to_contain_text("mean = 37")
    stepper.get_by_text("Breakpoint ▸").click()
    expect(get_variable(stepper, "mean")).to_contain_text("mean = 93")
    lab.page.evaluate("jupyterapp.shell.currentWidget.sessionContext.restartKernel()")
    expect(stepper.get_by_role("alert")).to_contain_text("The kernel has restarted")
    expect(stepper.get_by_text("Forward")).to_be_disabled()


def test_a_listing_is_beside_the_source_that_its_comments_quote(lab):
    listing = "# line 1: x = 6\nildc 6\n# line 2: x * x\ndup\nimul"
    lab.open(make_notebook(f"%%ssm --show step\n{listing}"))
    stepper = lab.run(0).locator(".ll-live")
    stepper.locator(".ll-source").get_by_text("x * x").click()
    stepper.get_by_text("Breakpoint ▸").click()
    expect(stepper.locator(".ll-stack li")).to_have_text(["6"])
    panes = [stepper.locator(f".ll-{x}").bounding_box() for x in ("source", "listing", "output")]
    assert all(a["x"] + a["width"] <= b["x"] + 1 for a, b in pairwise(panes))
