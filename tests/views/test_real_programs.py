"""`--function`, `--compare` and truncation, on programs of ordinary size that no lecture has."""

import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from live_kernel import start_kernel
from lowerlab.api.programs import create_unit
from lowerlab.cli import main
from lowerlab.jupyter.export.nbval_plugin import _normalize_outputs
from lowerlab.views import list_views, render_view
from lowerlab.views.execution.debugger import Debugger

PROGRAMS = Path(__file__).parent / "programs"


def load_unit(name, functions=(), **options):
    path = PROGRAMS / name
    unit = create_unit(path.read_text(encoding="utf-8"), path.suffix[1:], **options)
    return replace(unit, functions=functions)


@pytest.fixture
def show(capsys):
    def run_show(view, name, *options, status=0):
        assert main(["show", view, str(PROGRAMS / name), *options]) == status
        captured = capsys.readouterr()
        return captured.err if status else captured.out

    return run_show


def list_function_names(text):
    return re.findall(r"(?m)^(\S.*):$", text)


@pytest.mark.slow
@pytest.mark.parametrize("name", sorted(path.name for path in PROGRAMS.iterdir()))
def test_every_view_is_well_formed_and_its_edges_join_its_nodes(name):
    unit = load_unit(name)
    for view in list_views(unit.language):
        rendering = render_view(view, unit)
        assert "Cut at" not in rendering.text.split("\n")[-1] or (
            view in ("trace", "step", "heap", "profile")  # where the run itself is cut
        )
        if rendering.svg:
            elements = list(ElementTree.fromstring(rendering.svg).iter())
            ends = {x.get(key) for x in elements for key in ("data-from", "data-to")} - {None}
            assert ends <= {x.get("data-node") for x in elements}, view


@pytest.mark.parametrize(
    "view",
    [
        *("tokens", "ast", "core", "code", "cfg", "live", "reaching", "dom", "ssa", "profile"),
        *("registers", "invariants", "rounds"),
    ],
)
def test_function_limits_a_view(view):
    text = render_view(view, load_unit("sieve.spy", ("count_twins",))).text
    assert "count" in text
    assert "flags" not in text
    assert "twin primes" not in text


@pytest.mark.slow
@pytest.mark.parametrize("target", ["spvm", "ssm", "llvm", "riscv", "interp"])
def test_function_limits_a_listing_on_every_target(target):
    def list_linked_lines(*functions):
        html = render_view("code", load_unit("sieve.spy", functions, to=target)).html
        return set(map(int, re.findall(r">line (\d+)<", html)))

    assert {12, 14, 15, 16} <= list_linked_lines("count_twins") <= set(range(11, 17))
    assert list_linked_lines("top level") & {2, 12, 17} == {17}


def test_function_limits_the_trace_and_the_stops_of_the_stepper():
    unit = load_unit("calendar.clike", ("is_leap",))
    _, *rows, _ = render_view("trace", unit).text.split("\n")
    assert {row.split("|")[1].strip() for row in rows} == {"1", "2"}
    timeline = Debugger(unit).timeline
    assert [timeline.sites[step].line for step in timeline.stops["line"][:-1]] == ["s0.1"]


def test_function_limits_the_passes(show):
    text = show("passes", "matrix.clike", "-O1", "--function", "power")
    assert text.startswith("-O1: 42 -> ")


def test_function_names_a_method_a_label_or_the_top_level(show):
    assert list_function_names(show("cfg", "bank.spy", "--function", "withdraw")) == [
        "withdraw",
        "withdraw",
    ]
    text = show("cfg", "bank.spy", "--function", "Savings.withdraw,", "top-level")
    assert list_function_names(text) == ["top level", "withdraw"]
    assert "self.balance" not in show("core", "bank.spy", "--function", "Savings.withdraw")
    assert "ecall" not in show("code", "maximum.riscv", "--function", "maximum")


def test_an_unknown_function_is_an_error(show):
    assert "did you mean `sieve`" in show("cfg", "sieve.spy", "--function", "seive", status=2)


def test_an_inlined_function_is_shown_where_its_code_is(show):
    options = "matrix.clike", "-O2", "--function", "power"
    assert "exponent" in show("code", *options)
    assert "a[" not in show("code", *options)
    for view in "cfg", "ssa":
        assert show(view, *options).startswith("Inlined or removed, so drawn only in a caller")


def test_the_users_functions_precede_the_librarys():
    text = render_view("cfg", load_unit("bank.spy", to="llvm")).text
    assert list_function_names(text)[-1] == "sorted"


def test_a_cut_names_what_it_left_out_at_the_top():
    source = "".join(f"def f{n}(x):\n" + "    if x: x = x - 1\n" * 15 for n in range(5))
    rendering = render_view("cfg", create_unit(source, "spy"))
    first_line = rendering.text.split("\n")[0]
    assert "Left out: `f1`, `f2`, `f3` and `f4`. Choose with `--function f1`" in first_line


def test_a_dense_interference_graph_is_a_matrix_with_every_edge():
    rendering = render_view("registers", load_unit("sieve.spy", ("count_twins",), opt=1))
    assert "A square marks an interference" in rendering.svg
    nodes = dict(re.findall(r"(?m)^  (\S+) .*interferes with (.*)", rendering.text))
    indices = {name: index for index, name in enumerate(nodes)}  # registers follow the variables
    expected = {
        (indices[name], indices[other])
        for name, neighbours in nodes.items()
        for other in neighbours.split(", ")
        if indices.get(other, -1) > indices[name]
    }
    marks = re.findall(r'data-from="(\d+)" data-to="(\d+)"><path d="[^"]*h-8z"', rendering.svg)
    assert len(expected) > 30
    assert {(int(a), int(b)) for a, b in marks if int(b) < len(nodes)} == expected


def test_a_long_line_of_a_diff_is_whole():
    html = render_view("passes", load_unit("sieve.spy", opt=2)).html
    assert "the list that the sieve returned:" in html
    assert "ellipsis" not in html


def test_invariants_have_no_leading_separator_or_backtick_and_a_short_graph():
    rendering = render_view("invariants", load_unit("search.s"))
    assert "</span>;" not in rendering.html.replace("</span>;</td>", "")
    assert "unchanged from B" in rendering.below.text
    assert int(re.search(r'height="(\d+)"', rendering.below.svg)[1]) < 2000
    uncalled = render_view("invariants", create_unit("def f(): pass", "spy"))
    assert "<code>f</code>" in uncalled.html


@pytest.mark.parametrize("target", ["spvm", "riscv"])
def test_ssa_says_why_a_global_has_no_phi(target):
    source = "n = 3\ndef f(): return n\nwhile n:\n    n -= f()"
    text = render_view("ssa", create_unit(source, "spy", to=target)).text
    assert re.match(r"No versions, and so no φs, for: .*\bn\. .*functions can read", text)


def test_compare_sets_listings_side_by_side_with_their_counts(show):
    options = ["--function", "power", "--compare", "-O1", "--compare=--to riscv"]
    header, _, first_row, *_ = show("code", "matrix.clike", *options).split("\n")
    titles = [title.strip() for title in header.split("|")]
    assert [title.split(":")[0] for title in titles] == ["SPVM -O0", "SPVM -O1", "RISC-V -O0"]
    optimized = show("code", "matrix.clike", "--function", "power", "-O1").splitlines()
    assert titles[1] == f"SPVM -O1: {len(optimized)} instructions"
    assert first_row.split("|")[1].strip() == optimized[0].strip()


def test_a_level_to_compare_replaces_the_passes(show):
    header = show("cfg", "search.s", "--passes", "dead", "--compare=-O2").split("\n")[0]
    assert re.fullmatch(r"T --passes dead: .*\| T -O2: .*", header)


@pytest.mark.parametrize("options", ["", "--show cfg", "-O7", "--to nowhere", "'", "O2"])
def test_invalid_options_to_compare_are_a_usage_error(show, options):
    assert "error" in show("code", "search.s", f"--compare={options}", status=2)


@pytest.mark.parametrize("extension", ["svg", "html", "dot", "pdf"])
def test_compared_graphs_are_written_to_one_file(show, tmp_path, extension):
    path = tmp_path / f"both.{extension}"
    show("cfg", "search.s", "--compare=-O2", "-o", str(path))
    if extension == "pdf":
        assert path.read_bytes().startswith(b"%PDF")
    else:
        assert path.read_text(encoding="utf-8").count("top level") == 2


def test_each_compared_run_reads_the_same_input(tmp_path, capsys):
    (path := tmp_path / "double.spy").write_text("print(int(input()) * (1 + 1))")
    assert main(["run", str(path), "--input", "21", "--compare=-O2"]) == 0
    output, table = capsys.readouterr()
    assert output == "42\n"
    assert re.search(r"SPVM -O2 +\| +\d+ +\d+ +the same", table)


def test_nbval_ignores_the_script_and_the_layout_of_a_comparison():
    unit = load_unit("search.s")
    unit = replace(unit, comparisons=(("-O2", unit.replace_options(opt=2)),))
    [output] = _normalize_outputs([{"data": render_view("cfg", unit)._repr_mimebundle_()}])
    assert "T -O2" in output["data"]["text/html"]
    assert not re.search("<svg|<script", output["data"]["text/html"])


@pytest.mark.slow
def test_a_compared_cell_changes_the_notebook_once():
    with start_kernel() as kernel:
        kernel.run("items = []\ndef twice(n): return 2 * n")
        cell = kernel.run("%%spy --compare=-O2\nitems.append(input())\nprint(items)", ["a"])
        assert (cell.error, len(cell.prompts)) == (None, 1)
        assert "the same" in cell.display_text
        assert kernel.run("len(items)").value == "1"
        cell = kernel.run('%%spy --compare="--to riscv" --function top-level\nprint(twice(4))')
        assert (cell.error, cell.stdout) == (None, "8\n")
        assert re.search(r"RISC-V -O0 .* the same", cell.display_text)
        assert "no function `g`" in kernel.run("%%spy --function g\nitems.append(1)").error
        assert kernel.run("len(items)").value == "1"
