"""The control-flow graphs of LLVM IR, parsed from its text.

IR is already in basic blocks. But once the checks are inlined, every addition ends a block and
branches to a fault block, which would obscure the program's own control flow. So each fault block
is folded into a comment, and so is each cold call of a library function, such as the collector.
"""

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from lowerlab_compiler.backends.executable import FlowBlock, FlowGraph, Line
from lowerlab_compiler.backends.llvm.codegen.module import SYMBOL
from lowerlab_vm.graphs.basic_blocks import Edge

_BRANCH = re.compile(r"br i1 (\S+),")
_COLD_CALL = re.compile(r"call .*(@lib\.[\w.]+)\(.* cold$")


@dataclass
class _Block:
    lines: list[Line] = field(default_factory=list)
    successors: list[str] = field(default_factory=list)

    @property
    def is_fault(self) -> bool:
        return self.lines[-1].text == "unreachable"


def build_flow_graphs(lines: Sequence[Line], names: Mapping[str, str]) -> list[FlowGraph]:
    """Return the graph of each of the program's functions in `lines`. `names` maps a function's
    symbol to its display name."""
    functions: dict[str, dict[str, _Block]] = {}
    blocks = None
    for line in lines:
        if line.text.startswith("define") and not line.library:
            blocks = functions[SYMBOL.findall(line.text)[0]] = {}
        elif line.text == "}":
            blocks = None
        elif blocks is not None:
            if not line.text.startswith(" "):
                block = blocks[line.text.removesuffix(":")] = _Block()
            block.lines.append(line._replace(text=line.text.strip()))
            block.successors += re.findall(r"label %([-\w.]+)", line.text)
    return [
        _build_graph(
            names.get(symbol, symbol), _merge_blocks(_fold_cold_calls(_fold_fault_blocks(blocks)))
        )
        for symbol, blocks in functions.items()
    ]


def _fold_fault_blocks(blocks: dict[str, _Block]) -> dict[str, _Block]:
    """Return `blocks` with each conditional branch to a fault block replaced by a comment."""
    for block in blocks.values():
        branch = _BRANCH.match(block.lines[-1].text)
        faults = [blocks[successor].is_fault for successor in block.successors]
        if branch and faults.count(True) == 1:
            comment = f"; fault {'if' if faults[0] else 'unless'} {branch[1]}"
            block.lines[-1] = block.lines[-1]._replace(text=comment)
            del block.successors[faults.index(True)]
    predecessor_counts = _count_predecessors(blocks)
    return {
        label: block
        for label, block in blocks.items()
        if predecessor_counts[label] or not block.is_fault
    }


def _fold_cold_calls(blocks: dict[str, _Block]) -> dict[str, _Block]:
    """Return `blocks` with each branch around a `cold` call replaced by a comment."""
    predecessor_counts, retained = _count_predecessors(blocks), dict(blocks)
    for block in blocks.values():
        if branch := _BRANCH.match(block.lines[-1].text):
            if_true, if_false = block.successors
            candidates = ("if", if_true, if_false), ("unless", if_false, if_true)
            for keyword, cold_label, join_label in candidates:
                cold_block = blocks[cold_label]
                calls = [m[1] for line in cold_block.lines if (m := _COLD_CALL.search(line.text))]
                rejoins = cold_block.successors == [join_label]
                if calls and rejoins and predecessor_counts[cold_label] == 1:
                    comment = f"; {calls[0]} {keyword} {branch[1]}"
                    block.lines[-1] = block.lines[-1]._replace(text=comment)
                    block.successors = [join_label]
                    del retained[cold_label]
                    break
    return retained


def _count_predecessors(blocks: dict[str, _Block]) -> Counter[str]:
    """Return the in-degree of each block, counting one edge into the entry block."""
    successors = [successor for block in blocks.values() for successor in block.successors]
    return Counter([next(iter(blocks)), *successors])


def _merge_blocks(blocks: dict[str, _Block]) -> dict[str, _Block]:
    """Return `blocks` with each block that ends in a folded branch merged with its successor, if
    the successor has no other predecessor."""
    predecessor_counts, retained = _count_predecessors(blocks), dict(blocks)
    text = "\n".join(line.text for block in blocks.values() for line in block.lines)
    in_phis = set(re.findall(r", %([-\w.]+) \]", text))
    for label, block in blocks.items():
        while label in retained and block.lines[-1].text.startswith(";"):
            [next_label] = block.successors
            if predecessor_counts[next_label] > 1 or next_label == label:
                break
            merged = retained.pop(next_label)
            block.lines += merged.lines if next_label in in_phis else merged.lines[1:]
            block.successors = merged.successors
    return retained


def _build_graph(name: str, blocks: dict[str, _Block]) -> FlowGraph:
    indices = {label: index for index, label in enumerate(blocks)}

    def get_edges(block: _Block) -> list[Edge]:
        targets = [indices[label] for label in block.successors]
        if block.lines[-1].text.startswith("br i1"):
            return [Edge(targets[0], True), Edge(targets[1], False)]
        return [Edge(target) for target in dict.fromkeys(targets)] or [Edge(None)]

    return FlowGraph(name, [FlowBlock(block.lines, get_edges(block)) for block in blocks.values()])
