"""An interpreter for SSA form: the three-address machine, with one more rule.

    x = φ(A: a, B: b)   gives `x` the value of `a` after a jump from A, and of `b` after one from B

So the φs at the top of a block execute as part of the jump that enters the block. They execute
simultaneously: every φ reads its operand before any φ assigns its target.
"""

from collections.abc import Callable, Sequence

from lowerlab_compiler.ssa.ir import Function
from lowerlab_compiler.ssa.printer import compute_display_names
from lowerlab_compiler.ssa.tac_adapter import TacAdapter
from lowerlab_compiler.tac import cfg as tac_cfg
from lowerlab_compiler.tac.dataflow.interprocedural import attach_facts
from lowerlab_compiler.tac.program import build_functions, build_program
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.machine import ThreeAddressMachine

ENTRY_LABEL = 0  # the label of a function's entry block, which is never a jump target


class Phi(tac.Skip):
    """A φ in a listing. `values[i]` comes from the block with the label `sources[i]`."""

    target: str
    sources: tuple[int, ...]
    values: tuple[tac.Operand, ...]

    def __str__(self) -> str:
        pairs = [f"{x or 'entry'}: {y}" for x, y in zip(self.sources, self.values, strict=True)]
        return f"{self.target} = φ({', '.join(pairs)})"


class SsaMachine(ThreeAddressMachine):
    """Runs a program with φs. Every edge must be an explicit jump, so that every block but the
    entry has a label."""

    def apply_transition(self) -> None:
        frame = self.frames[-1]
        code, start = frame.function.code, frame.pc
        super().apply_transition()
        if isinstance(code[start], tac_cfg.JUMPS):
            source = next(filter(None, (code[n].label for n in range(start, -1, -1))), ENTRY_LABEL)
            phi_values = {}
            while isinstance(phi := code[frame.pc], Phi):
                operand = phi.values[phi.sources.index(source)]
                phi_values[phi.target] = self._evaluate_operand(operand)
                frame.pc += 1
            frame.variables.update(phi_values)


def convert_to_ssa(
    program: tac.Program, passes: Sequence[Callable[[Function[tac.Constant]], None]] = ()
) -> tac.Program:
    """Return `program` in SSA form for `SsaMachine`, after running `passes` on each function."""
    functions = attach_facts(build_functions(program))
    adapters = {
        number: TacAdapter(function, program.dialect) for number, function in functions.items()
    }
    for adapter in adapters.values():
        for run_pass in passes:
            run_pass(adapter.function)
    return build_program(
        {n: _build_listing_with_phis(adapter) for n, adapter in adapters.items()}, program
    )


def _build_listing_with_phis(adapter: TacAdapter) -> tac_cfg.Function:
    function = adapter.function
    function.rename_variables(compute_display_names(function, versioned=()))
    blocks = adapter.build_tac_blocks(falls_through=False)
    labels = adapter.labels | {function.blocks[0]: ENTRY_LABEL}
    phis = {
        label: [
            Phi(x.target, tuple(labels[source] for source in x.sources), x.operands)
            for x in block.phis
        ]
        for block, label in labels.items()
    }
    return adapter.original.replace_blocks(
        [block.replace_code([*phis.get(block.label, ()), *block.code]) for block in blocks]
    )
