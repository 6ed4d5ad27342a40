"""The `ssa` and `registers` views in JupyterLab, in both themes."""

import re

from lab_page import make_notebook
from playwright.sync_api import expect

LARGER = (
    "def larger(int a, int b) -> int { var int c = a; if (b > a) c = b; else c = a; return c; }"
)


def test_ssa_and_registers_views_are_drawn(lab):
    lab.open(
        make_notebook(
            "%%t --no-run --show ssa\nread n\n1 : n = n - 1\nif n goto 1\nHALT",
            f"%%clike --no-run --registers 2 --show registers\n{LARGER}",
        )
    )
    pictures = [lab.run(index).locator("svg.ll-picture") for index in (0, 1)]
    expect(pictures[0]).to_have_attribute("aria-label", re.compile(r"n₂ = φ\(B0: n₁, B1: n₃\)"))
    expect(pictures[1]).to_have_attribute("aria-label", re.compile("larger: 2 registers"))
    expect(pictures[1]).to_have_css("filter", "none")
    lab.page.emulate_media(color_scheme="dark")
    expect(pictures[1]).not_to_have_css("filter", "none")
