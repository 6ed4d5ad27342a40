"""Pairs of programs for the analyzer: a safe program, and a slightly changed one that faults."""

import tomllib
from pathlib import Path
from typing import NamedTuple

from lowerlab.api.programs import create_unit
from lowerlab.views.analyzer.verdict import lower_for_analysis
from lowerlab_compiler.abstract_interpreter.alarms import DEFAULT_KINDS
from lowerlab_compiler.abstract_interpreter.analysis import analyze
from lowerlab_compiler.pipeline import enforce_compile_limits


class Pair(NamedTuple):
    file: str
    name: str
    safe: str
    buggy: str
    kind: str
    stdin: str
    unproved: bool  # whether the analysis is known to raise a false alarm on `safe`

    @property
    def language(self):
        return self.file.partition("-")[0]

    def __str__(self):
        return f"{self.file}-{self.name.replace(' ', '_')}"


def _load_pairs():
    for path in sorted(Path(__file__).parents[1].glob("analyzer/pairs/*.toml")):
        for pair in tomllib.loads(path.read_text(encoding="utf-8"))["pair"]:
            safe, buggy = pair["source"], pair["source"].replace(*pair["change"])
            stdin, unproved = pair.get("stdin", ""), pair.get("unproved", False)
            yield Pair(path.stem, pair["name"], safe, buggy, pair["kind"], stdin, unproved)


PAIRS = list(_load_pairs())


def analyze_source(source, language, kinds=DEFAULT_KINDS, runs=True):
    """Analyze `source` for faults of `kinds`, and return the analyzer's result."""
    program, options = lower_for_analysis(unit := create_unit(source, language))
    with enforce_compile_limits(unit.source, options):
        return analyze(program, options, frozenset(kinds), runs)
