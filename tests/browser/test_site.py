"""The course's site, served on loopback with every other host refused.

Each notebook starts a separate Python runtime, so only tests marked `long` run the whole course.
"""

import io
import json
import re
import zipfile
from pathlib import Path

import nbformat
import pytest
from lab_page import make_notebook
from playwright.sync_api import expect
from site_page import TIMEOUT_MILLISECONDS, normalize_outputs, open_site

import deep_recursion
from homework import NAMES
from lowerlab.cli import main
from teaching import get_nbgrader_metadata, load_solved_notebook, read_grades, submit_notebook

HOMEWORK = "hw2-sc-compiler"
LECTURES = sorted(Path(__file__).parents[2].glob("notebooks/lectures/*.ipynb"))


@pytest.fixture(scope="module")
def root(published_course):
    return published_course


@pytest.fixture
def site(root, browser):
    with open_site(root, browser) as site_page:
        yield site_page


@pytest.fixture(scope="module")
def scratch(root, browser):
    with open_site(root, browser) as site_page:
        site_page.visit_page()
        expect(site_page.page.get_by_role("heading", name="A course in compilers")).to_be_visible()
        site_page.open(make_notebook(""))
        yield site_page


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(
            x.name, marks=[] if x.stem in ("00-tour", "12-native-code") else pytest.mark.long
        )
        for x in LECTURES
    ],
)
def test_a_lecture_gives_its_stored_outputs(root, site, name):
    site.visit_page(f"lectures/{name}")
    stored, notes = nbformat.read(root / "site/files/lectures" / name, 4), 0
    for stored_cell, executed_cell in zip(stored.cells, site.run_all().cells, strict=True):
        outputs = normalize_outputs(executed_cell.get("outputs", []))
        if "that the lecture came with" in str(outputs[:1]):
            outputs, notes = outputs[1:], notes + 1
        if stored_cell.cell_type == "code" and "with self_check()" in stored_cell.source:
            assert outputs[0][1].startswith("Not yet"), stored_cell.source
        elif "nbval-ignore-output" not in stored_cell.metadata.get("tags", ()):
            assert outputs == normalize_outputs(stored_cell.get("outputs", [])), stored_cell.source
    assert notes or "native" not in name


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_the_solution_passes_a_homeworks_visible_checks(root, site, name):
    site.visit_page()
    site.open(nbformat.reads(json.dumps(load_solved_notebook(root, name)), 4))
    cells = site.run_all().cells
    assert all(cell.execution_count for cell in cells if cell.cell_type == "code" and cell.source)
    for cell in cells:
        if get_nbgrader_metadata(cell).get("grade") and cell.cell_type == "code":
            assert {output[0] for output in normalize_outputs(cell.outputs)} == {"display"}
            assert "This part earns" not in str(normalize_outputs(cell.outputs))


def test_unsupported_features_are_reported_and_state_is_preserved(scratch):
    scratch.execute_code("kept = 6")
    extern = "%%clike\nextern def abs(int n) -> int;\ndef main() -> int { return abs(-1); }"
    for code, message in [
        ("%%spy --to llvm\nprint(1)", "LLVM cannot run in a browser"),
        (extern, "`extern` cannot run in a browser"),
        ("%%spy --max-steps 2000000\nwhile True:\n    pass", "2,000,000"),
        ("x = [0] * 10**10", "limit"),
    ]:
        *_, error = scratch.execute_code(code)
        assert message in error.evalue
        assert "Traceback" not in "".join(error.traceback)
    assert scratch.execute_code("print(kept * 7)")[0].text == "42\n"


@pytest.mark.parametrize("name", deep_recursion.CELLS)
def test_deep_recursion_ends_in_a_diagnostic(scratch, name):
    cell, expected = deep_recursion.CELLS[name]
    *_, error = scratch.execute_code(cell)
    assert expected in error.evalue
    assert scratch.execute_code("print(6 * 7)")[0].text == "42\n"


def test_interrupt_stops_a_cell(scratch):
    scratch.set_cell_source(
        0, "%%spy --max-steps 1000000000000\nprint('go')\nwhile True:\n    pass"
    )
    output = scratch.run(0)
    expect(output).to_contain_text("go", timeout=TIMEOUT_MILLISECONDS)
    scratch.interrupt_kernel()
    expect(output).to_contain_text("error: interrupted")
    assert scratch.execute_code("print(6 * 7)")[0].text == "42\n"


@pytest.mark.parametrize("magic", ["%%spy", "%%python"])
def test_interrupt_stops_a_cell_that_waits_for_input(scratch, magic):
    scratch.set_cell_source(0, f"{magic}\nprint('read', input('name? '))")
    output = scratch.run(0)
    expect(prompt := output.locator(".jp-Stdin-input")).to_be_visible()
    scratch.interrupt_kernel()
    expect(output).to_contain_text(re.compile("interrupt", re.IGNORECASE))
    expect(prompt).to_have_count(0)
    scratch.wait_until_idle()
    scratch.run(0)
    prompt.fill("Ann")
    prompt.press("Enter")
    expect(output).to_contain_text("read Ann")


def test_a_kernel_starts_from_bytecode_and_fetches_a_library_when_it_is_imported(scratch):
    def count_requests():
        return sum("hypothesis-" in path for path in scratch.host.requested_paths)

    code = """%%python
import os, IPython, lowerlab
print([os.path.exists(module.__spec__.cached) for module in (IPython, lowerlab)])"""
    assert scratch.execute_code(code)[0].text == "[True, True]\n"
    assert count_requests() == 0
    code = "%%python\nfrom hypothesis import strategies\nprint(strategies.booleans())"
    assert scratch.execute_code(code)[0].text == "booleans()\n"
    assert count_requests() == 1


def test_the_stepper_steps_and_a_graph_is_drawn(scratch):
    scratch.execute_code("%%ssm --show step,cfg\nildc 6\nildc 7\nimul")
    output_area = scratch.get_output(0)
    for _ in range(2):
        output_area.get_by_text("Forward").click()
    expect(output_area.locator(".ll-live .ll-stack li")).to_have_text(["6", "7"])
    expect(output_area.locator(".ll-viewer svg")).to_contain_text("imul")


def test_the_stepper_has_breakpoints_and_variables(scratch):
    scratch.execute_code(
        "%%spy --to riscv --show step\nn = 0\nwhile n < 30:\n    n = n + 7\nprint(n)"
    )
    stepper = scratch.get_output(0).locator(".ll-live")
    stepper.locator(".ll-source [data-key]").filter(has_text="n + 7").click()
    for _ in range(3):
        stepper.get_by_text("Breakpoint ▸").click()
    expect(stepper.locator(".ll-variables")).to_contain_text(re.compile("n = 14 .*tagged as 28"))


def test_a_homework_is_answered_saved_downloaded_and_graded(root, site):
    path = f"homework/{HOMEWORK}/{HOMEWORK}.ipynb"
    cells = load_solved_notebook(root, HOMEWORK)["cells"]
    [index] = [
        n
        for n, cell in enumerate(cells)
        if get_nbgrader_metadata(cell).get("grade_id") == "sc-parse"
    ]
    answer = "".join(cells[index]["source"])
    site.visit_page(path)
    site.set_cell_source(index, answer)
    check = site.run_all(expects_completion=False).cells[index + 2 :]
    first = next(
        cell for cell in check if get_nbgrader_metadata(cell).get("grade_id") == "sc-trees"
    )
    assert "Passed" in str(normalize_outputs(first.outputs))

    site.wait_until_saved()
    site.visit_page(path)
    assert site.read_notebook().cells[index].source == answer
    with site.page.expect_download() as download:
        site.run_command("docmanager:download")
    assert download.value.suggested_filename == f"{HOMEWORK}.ipynb"
    submit_notebook(root, "Ann Lee", download.value.path().read_text("utf-8"), HOMEWORK)
    assert main(["course", "grade", HOMEWORK, "--course", str(root)]) == 0
    assert read_grades(root, HOMEWORK)["Ann Lee"]["score"] == "45"


def test_the_site_has_no_secrets(root):
    def extract_contents(name, data):
        if name.endswith(".whl") and "lowerlab-" in name:
            with zipfile.ZipFile(io.BytesIO(data)) as wheel:
                return [wheel.read(member) for member in wheel.namelist()]
        return [data]

    files = [x for x in (root / "site").rglob("*") if x.is_file()]
    site_bytes = b"".join(
        x for path in files for x in extract_contents(path.name, path.read_bytes())
    )
    assert b"def expression_code(" in site_bytes
    secrets = [str(root)]
    for path in root.glob("source/*/*.ipynb"):
        text = "\n".join(cell.source for cell in nbformat.read(path, 4).cells)
        hidden = [x.partition("### END")[0] for x in text.split("### BEGIN")[1:]]
        secrets.append(max(hidden, key=len).split("\n", 1)[1])
    escaped = [
        json.dumps(line)[1:-1] for secret in secrets for line in [max(secret.split("\n"), key=len)]
    ]
    assert [x for x in [*secrets, *escaped] if x.encode() in site_bytes] == []
