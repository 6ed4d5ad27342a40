r"""User-defined dataflow analyses over three-address code.

Describe the analysis as an `Analysis`, and pass it to `solve`, which runs the optimizer's own
solver. In a notebook, the result displays as the control-flow graph with its facts.

>>> import lowerlab
>>> from lowerlab.dataflow import Analysis, defines, solve, uses
>>> liveness = Analysis(
...     direction="backward",
...     initial=frozenset(),
...     merge=lambda left, right: left | right,
...     transfer=lambda instruction, live: live - defines(instruction) | uses(instruction),
... )
>>> program = lowerlab.compile("y = x + 1\nwrite y", "spvm")
>>> solve(liveness, program).blocks[0].before
frozenset({'x'})
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any, Literal

from lowerlab.api import programs
from lowerlab.views import Rendering
from lowerlab.views.cfg.facts import format_labelled_fact
from lowerlab.views.cfg.flowchart import BlockAnnotation, render_cfg
from lowerlab_compiler.backends.tac.executable import ThreeAddressCode
from lowerlab_compiler.core.names import NameGenerator
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_vm.graphs import solver
from lowerlab_vm.graphs.basic_blocks import find_basic_blocks
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.linking import link_program
from lowerlab_vm.machines.tac.operands import get_operands, get_target
from lowerlab_vm.support.diagnostics import UsageError

__all__ = ["Analysis", "Block", "Result", "defines", "solve", "uses"]

_MAX_VISITS = 1_000  # per block, in addition to one visit per instruction of the function
_SAME_AS_INITIAL: Any = object()


@dataclass(frozen=True)
class Analysis[Fact]:
    """A dataflow analysis, whose `direction` is "forward" or "backward".

    `transfer(instruction, fact)` returns the fact after `instruction`, or in a backward analysis,
    before it. `merge(left, right)` returns the fact at a join point. Both must be monotone, and
    receive shallow copies of the facts, which they may mutate.

    Every block starts with the fact `initial`. The entry block, or in a backward analysis each
    exit, starts with `boundary`, which defaults to `initial`.
    """

    direction: Literal["forward", "backward"]
    initial: Fact
    merge: Callable[[Fact, Fact], Fact]
    transfer: Callable[[tac.Instruction, Fact], Fact]
    boundary: Fact = _SAME_AS_INITIAL

    def __post_init__(self) -> None:
        if self.direction not in ("forward", "backward"):
            hint = 'choose "forward" or "backward"'
            raise UsageError(f"an analysis cannot have the direction {self.direction!r}", hint)


@dataclass(frozen=True)
class Block[Fact]:
    """A basic block with its solved facts. `successors` holds the names of blocks.

    `facts[i]` holds just before `instructions[i]`, and `facts[i + 1]` just after it.
    """

    name: str
    instructions: tuple[tac.Instruction, ...]
    successors: tuple[str, ...]
    facts: tuple[Fact, ...]

    @property
    def before(self) -> Fact:
        """The fact on entry to the block."""
        return self.facts[0]

    @property
    def after(self) -> Fact:
        """The fact on exit from the block."""
        return self.facts[-1]


class Result[Fact]:
    """The solution of an analysis, returned by `solve`.

    `functions` maps each function's name to its blocks, and `blocks` lists the top level's blocks.
    In a notebook it displays as the control-flow graph, with the facts around each block.
    """

    def __init__(
        self, functions: dict[str, list[Block[Fact]]], draw: Callable[[], Rendering]
    ) -> None:
        self.functions, self._draw = functions, draw
        self.blocks = functions["top level"]

    def cfg(self) -> Rendering:
        """Return the graph with its facts, as a rendering with `.svg` and `.text`."""
        return self._draw()

    def __repr__(self) -> str:
        return self.cfg().text

    def _repr_mimebundle_(self, include: object = None, exclude: object = None) -> dict[str, Any]:
        return self.cfg()._repr_mimebundle_()


def uses(instruction: tac.Instruction) -> frozenset[str]:
    """Return the variables that `instruction` has as operands."""
    return frozenset(operand for operand in get_operands(instruction) if isinstance(operand, str))


def defines(instruction: tac.Instruction) -> frozenset[str]:
    """Return the set of the variable that `instruction` assigns, or the empty set."""
    return frozenset(filter(None, [get_target(instruction)]))


def solve[Fact](
    analysis: Analysis[Fact], program: programs.Program | Iterable[tac.Instruction]
) -> Result[Fact]:
    """Solve `analysis` for each function of `program`, and return a `Result`.

    `program` is a `Program` compiled to SPVM or T, or a list of `lowerlab.tac` instructions. Raise
    `LowerlabError` if the facts do not converge.
    """
    if not isinstance(analysis, Analysis):
        raise UsageError("`solve` takes a `dataflow.Analysis` first, and then the program")
    code, names = _get_three_address_code(program), NameGenerator()
    functions = {
        names.generate_name(function.name): _solve_function(analysis, function.code)
        for function in link_program(code.program).walk_functions()
    }
    solved = list(functions.values())

    def annotate_block(graph_index: int, block_index: int) -> BlockAnnotation:
        block = solved[graph_index][block_index]
        return BlockAnnotation(
            above=format_labelled_fact("in", block.before),
            below=format_labelled_fact("out", block.after),
        )

    def draw_cfg() -> Rendering:
        host_program = (
            program if isinstance(program, programs.Program) else programs.compile("HALT", "spvm")
        )
        unit = host_program._unit
        with enforce_compile_limits(unit.source, unit.options):
            return render_cfg(unit, "cfg", code.build_graphs(), annotate_block)

    return Result(functions, draw_cfg)


def _get_three_address_code(program: object) -> ThreeAddressCode:
    if isinstance(program, programs.Program):
        executable = program._unit.compilation.executable
        if isinstance(executable, ThreeAddressCode):
            return executable
        message = f"an analysis needs three-address code, but this was compiled to {program.target}"
        raise UsageError(message, 'compile it with `to="spvm"`')
    code = tuple(program) if isinstance(program, Iterable) else (program,)
    if not all(isinstance(instruction, tac.Instruction) for instruction in code):
        hint = "`lowerlab.compile` makes a program from its text"
        raise UsageError("`solve` needs a compiled program or a list of instructions", hint)
    return ThreeAddressCode(tac.Program(code))


def _solve_function[Fact](
    analysis: Analysis[Fact], code: Sequence[tac.Instruction]
) -> list[Block[Fact]]:
    try:
        blocks = find_basic_blocks(tac.compute_controls(code))
    except KeyError as error:
        raise UsageError(f"the label {error} is jumped to, but is not defined") from None
    bodies = [tuple(code[start:stop]) for start, stop, _ in blocks]
    successors = [[e.target for e in edges if e.target is not None] for _, _, edges in blocks]
    exits = [n for n, block in enumerate(blocks) if len(successors[n]) < len(block.edges)]
    stride = 1 if analysis.direction == "forward" else -1
    facts: list[list[Fact]] = [[] for _ in blocks]
    visits = Counter[int]()

    # `transfer` and `merge` receive copies of the facts, so that they may mutate a set.
    def transfer_block(block: int, fact: Fact) -> Fact:
        visits[block] += 1
        if visits[block] > _MAX_VISITS + len(code):
            hint = "`merge` and `transfer` must move facts one way only, and only finitely far"
            raise UsageError(f"the analysis does not converge: B{block} keeps changing", hint)
        facts[block] = [fact]
        for instruction in bodies[block][::stride]:
            facts[block].append(analysis.transfer(instruction, copy(facts[block][-1])))
        return facts[block][-1]

    def merge_facts(left: Fact, right: Fact) -> Fact:
        return analysis.merge(copy(left), copy(right))

    boundary = analysis.initial if analysis.boundary is _SAME_AS_INITIAL else analysis.boundary
    block_analysis = solver.Analysis(
        analysis.direction, boundary, analysis.initial, merge_facts, transfer_block
    )
    solver.solve(block_analysis, successors, exits)
    return [
        Block(
            f"B{n}",
            body,
            tuple(f"B{successor}" for successor in successors[n]),
            tuple(facts[n][::stride]),
        )
        for n, body in enumerate(bodies)
    ]
