"""The geometry of control-flow graphs, and diagrams without Graphviz or as PDF."""

import random
import re
import shutil
import subprocess
import sys
from itertools import combinations
from xml.etree import ElementTree

import pytest

import lowerlab
from lowerlab.cli import main
from lowerlab.jupyter.export.nbval_plugin import _normalize_outputs
from lowerlab.views.rendering.panels import COLUMN_WIDTH, count_columns
from lowerlab.views.rendering.pdf import convert_svg_to_pdf

LOOP = "i = 0\nwhile i < 3:\n    i += 1\nprint('π (é)')"


def generate_random_jumps(block_count):
    generator = random.Random(1)
    return "\n".join(
        f"l{index}: ildc 1 jz l{generator.randrange(block_count)}" for index in range(block_count)
    )


def find_groups(root, class_name):
    return root.findall(f".//{{*}}g[@class='{class_name}']")


def get_lines(element):
    return [text.text.replace("\xa0", " ") for text in element.findall(".//{*}text")]


def get_bounds(node):
    points = node.findall("{*}polygon")[-1].get("points").split()
    xs, ys = zip(*(map(float, point.split(",")) for point in points), strict=True)
    return min(xs), min(ys), max(xs), max(ys)


@pytest.fixture(params=["pygraphviz", "dot"])
def graphviz_backend(request, monkeypatch):
    if request.param == "dot":
        if not shutil.which("dot"):
            pytest.skip("needs Graphviz's `dot`")
        monkeypatch.setitem(sys.modules, "pygraphviz", None)


@pytest.mark.parametrize("branch_count", [0, 60])
def test_blocks_contain_their_text_and_do_not_overlap(graphviz_backend, branch_count):
    source = "def f(n):\n    while n: n -= 1\nif f(1): print('넓은 글자 <&>')\n"
    root = ElementTree.fromstring(
        lowerlab.compile(source + "elif f(1): f(1)\n" * branch_count).cfg().svg
    )
    panels = find_groups(root, "graph")
    assert panels
    for panel in panels:
        blocks = [x for x in find_groups(panel, "node") if re.fullmatch(r"g\d+-B\d+", x.get("id"))]
        assert blocks
        for block in blocks:
            left, top, right, bottom = get_bounds(block)
            for text in block.findall("{*}text"):
                assert left < float(text.get("x")) < right - COLUMN_WIDTH * count_columns(text.text)
                assert top < float(text.get("y")) < bottom
        for a, b in combinations(map(get_bounds, blocks), 2):
            assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]


@pytest.mark.parametrize("text", ["</td><b>&amp; 넓", r"\\N \\G \\l", "]> {a|b} -> ;", "a   b"])
def test_program_text_stays_text(graphviz_backend, text):
    rendering = lowerlab.compile(f'print("{text}")').cfg()
    [expected] = [line.strip() for line in rendering.text.splitlines() if text in line]
    assert expected in [line.strip() for line in get_lines(ElementTree.fromstring(rendering.svg))]


def test_branches_are_labelled_and_back_edges_are_dashed(graphviz_backend):
    edges = find_groups(ElementTree.fromstring(lowerlab.compile(LOOP).cfg().svg), "edge")
    is_dashed_by_label = {
        "".join(get_lines(edge)): "stroke-dasharray" in edge.find("{*}path").attrib
        for edge in edges
    }
    assert is_dashed_by_label == {"": False, "true": False, "false": False, "back": True}


def test_an_unreachable_block_is_labelled():
    svg = lowerlab.compile("jmp end  ildc 1  end: ildc 2", "ssm").cfg().svg
    nodes = find_groups(ElementTree.fromstring(svg), "node")
    headings = {node.get("id"): get_lines(node)[0] for node in nodes}
    assert headings == {"g0-B0": "B0", "g0-B1": "B1  unreachable", "g0-B2": "B2"}


def test_the_same_program_gives_the_same_svg():
    first, second = (lowerlab.compile(generate_random_jumps(80), "ssm").cfg().svg for _ in "12")
    assert first is not None
    assert first == second


def test_a_large_function_is_split_into_panels_with_every_block_and_edge(tmp_path):
    program, picture = tmp_path / "jumps.ssm", tmp_path / "jumps.svg"
    program.write_text(generate_random_jumps(250))
    assert main(["show", "cfg", str(program), "-o", str(picture)]) == 0
    root = ElementTree.parse(picture).getroot()
    ids = [element.get("id") for element in root.iter() if "id" in element.attrib]
    assert len(ids) == len(set(ids))
    assert set(ids) >= {f"g0-B{index}" for index in range(250)}
    assert len(find_groups(root, "edge")) == 500
    assert "top level, B200 to B249" in get_lines(root)


def test_nbval_compares_the_text_form_of_a_diagram():
    bundle = lowerlab.compile(LOOP).cfg()._repr_mimebundle_()
    stored = bundle | {"image/svg+xml": "<svg/>", "application/pdf": "JVBERg=="}
    assert _normalize_outputs([{"data": bundle}]) == _normalize_outputs([{"data": stored}])
    assert _normalize_outputs([{"data": bundle}]) != _normalize_outputs(
        [{"data": stored | {"text/plain": ""}}]
    )


@pytest.fixture
def no_pygraphviz(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    monkeypatch.setenv("PATH", str(tmp_path))


@pytest.mark.parametrize("view", ["cfg", "ast"])
def test_without_graphviz_a_view_is_its_text(no_pygraphviz, view):
    rendering = lowerlab.compile(LOOP, "spy").show(view)
    assert rendering._repr_mimebundle_() == {"text/plain": rendering.text}


def test_without_pygraphviz_the_dot_command_draws(monkeypatch):
    if not shutil.which("dot"):
        pytest.skip("needs Graphviz's `dot`")
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    assert ">While<" in lowerlab.compile(LOOP, "spy").show("ast").svg


@pytest.mark.parametrize("view", ["cfg", "live", "ast", "profile"])
def test_a_diagrams_pdf_has_its_text(view):
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler's `pdftotext`")
    pdf = convert_svg_to_pdf(lowerlab.compile(LOOP, "spy").show(view).svg)
    read = subprocess.run(["pdftotext", "-raw", "-", "-"], input=pdf, capture_output=True)
    assert (read.stderr, "π(é)" in read.stdout.decode().replace(" ", "")) == (b"", True)


def test_a_pdf_has_the_subscripts_of_ssa_names():
    if not shutil.which("pdftotext"):
        pytest.skip("needs poppler's `pdftotext`")
    pdf = convert_svg_to_pdf(lowerlab.compile(LOOP, "spy").show("ssa").svg)
    text = subprocess.check_output(["pdftotext", "-raw", "-", "-"], input=pdf).decode()
    assert "i2=φ(B0:i1," in "".join(text.split())


def test_a_large_diagram_is_scaled_to_fit_a_page():
    pdf = convert_svg_to_pdf(
        '<svg xmlns="http://www.w3.org/2000/svg" width="4000" height="40000"/>'
    )
    assert re.search(rb"/MediaBox \[ 0 0 62 620 \]", pdf)
