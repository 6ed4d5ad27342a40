"""The time to build the LALR table for C, against lark's time for the same grammar.

Lowerlab's time covers everything from the yacc file's text to the table and its explained
conflicts. Lark is timed twice: for all of `Lark(...)`, and for its table alone, from parsed rules.
"""

from lark import Lark
from lark.common import ParserConf
from lark.parsers.lalr_analysis import LALR_Analyzer

from bench.measuring import PROGRAMS, measure_min_time, print_table
from lowerlab import grammars


def _format_lark_grammar(grammar: grammars.Grammar) -> str:
    names = {terminal: f"T{index}" for index, terminal in enumerate(grammar.terminals)}
    lines = [f"%declare {' '.join(names.values())}"]
    for name, productions in grammar.productions_by_head.items():
        bodies = (" ".join(names.get(symbol, symbol) for symbol in p.body) for p in productions)
        lines.append(f"{name}: {' | '.join(bodies)}")
    return "\n".join(lines)


def run_benchmark() -> None:
    """Print Lowerlab's time relative to each of lark's two times."""
    text = (PROGRAMS / "c.y").read_text(encoding="utf-8")
    grammar = grammars.read(text)
    lark_grammar = _format_lark_grammar(grammar)

    def build_lark_parser() -> Lark:
        return Lark(lark_grammar, parser="lalr", lexer="basic", start=grammar.start)

    rules = ParserConf(build_lark_parser().rules, {}, [grammar.start])
    lowerlab_seconds = measure_min_time(
        lambda: grammars.table(grammars.read(text), "lalr").conflicts, repeats=5
    )
    lark_timings = {
        "`Lark(...)`": measure_min_time(build_lark_parser, repeats=5),
        "its table alone": measure_min_time(lambda: LALR_Analyzer(rules).compute_lalr(), repeats=5),
    }
    size = f"{len(grammar.productions)} rules, {len(grammars.table(grammar).states)} states"
    print_table(
        f"The LALR table for C: {size} (target: a ratio of at most 1)",
        ["lark", "its seconds", "our seconds", "ours / lark's"],
        [
            (name, seconds, lowerlab_seconds, lowerlab_seconds / seconds)
            for name, seconds in lark_timings.items()
        ],
    )
