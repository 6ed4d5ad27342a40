"""The `profile` view: the CFG as a heat map of the instructions executed in each block.

Each block also shows its execution count, and a bar for its share of the executed instructions.
"""

from collections import Counter
from math import sqrt

from lowerlab.views.cfg.flowchart import BlockAnnotation, render_cfg
from lowerlab.views.rendering.output import Rendering, render_message
from lowerlab.views.unit import CompilationUnit
from lowerlab_vm.machines.machine import Machine
from lowerlab_vm.support.diagnostics import LowerlabError, format_count

_MAX_STEPS = 500_000  # in a cell, because the replay uses the slower reference interpreter
_BAR_LENGTH = 10
_COLD, _WARM, _HOT = (255, 252, 235), (254, 204, 112), (247, 118, 87)


def render(unit: CompilationUnit) -> Rendering:
    """Run `unit`, and render its CFG with execution counts."""
    graphs, machine = unit.compilation.executable.build_graphs(), unit.create_replay_machine()
    if machine is None or (machine.get_address() is None and not machine.halted):
        hint = " Try `--to spvm`." if "spvm" in unit.language.targets else ""
        target = unit.compilation.target.name
        return render_message(f"There is no profile on the `{target}` target.{hint}")
    executions: Counter[int | None] = Counter()
    summary = _profile_run(unit, machine, executions)
    costs = [
        [
            sum(executions[line.address] for line in b.lines if line.address is not None)
            for b in g.blocks
        ]
        for g in graphs
    ]
    visible_costs = [
        block_costs
        for block_costs, graph in zip(costs, graphs, strict=True)
        if unit.untruncated or unit.functions or not graph.library
    ]
    max_cost = max((cost for block_costs in visible_costs for cost in block_costs), default=0)

    def annotate_block(graph: int, block: int) -> BlockAnnotation:
        if not (cost := costs[graph][block]):
            return BlockAnnotation(beside="never ran", colour="#ffffff")
        lines, share = graphs[graph].blocks[block].lines, cost / executions.total()
        execution_count = max(
            executions[line.address] for line in lines if line.address is not None
        )
        bar = "█" * round(share * _BAR_LENGTH)
        beside = f"ran {format_count(execution_count, 'time')}, {share:.0%} {bar}"
        return BlockAnnotation(beside=beside, colour=_get_heat_colour(sqrt(cost / max_cost)))

    return render_cfg(unit, "profile", graphs, annotate_block, summary)


def _profile_run(unit: CompilationUnit, machine: Machine, executions: Counter[int | None]) -> str:
    """Run `machine`, count each address in `executions`, and return a summary of the run."""

    def count_execution() -> None:
        executions[machine.get_address()] += 1

    try:
        machine.run_steps(None if unit.untruncated else _MAX_STEPS, count_execution)
    except LowerlabError as fault:
        return f"The run fails after {format_count(machine.steps, 'instruction')}: {fault.message}."
    if not machine.halted:
        return unit.format_truncation_note("profile", f"Cut at {_MAX_STEPS:,} instructions")
    step_count = machine.get_result().steps or 0
    return f"Shares are of the {format_count(step_count, 'instruction')} executed."


def _get_heat_colour(intensity: float) -> str:
    """Map `intensity`, 0 to 1, from pale yellow to red. Brightness is monotonic, for greyscale."""
    low, high, fraction = (
        (_COLD, _WARM, 2 * intensity) if intensity < 0.5 else (_WARM, _HOT, 2 * intensity - 1)
    )
    return "#" + "".join(
        f"{round(a + (b - a) * fraction):02x}" for a, b in zip(low, high, strict=True)
    )
