"""Dead-code elimination by mark and sweep. The roots are the instructions that have an effect or
may fault, and marking follows each use to its definition."""

from lowerlab_compiler.ssa.ir import Function, Instruction, Phi


def run(function: Function) -> None:
    """Remove the φs and the removable instructions of `function` that no root depends on."""
    unmarked: dict[str, Phi | Instruction] = {}
    pending: list[str] = []
    for block in function.blocks:
        for phi in block.phis:
            unmarked[phi.target] = phi
        for instruction in block.code:
            if function.operations[instruction.operation].kind not in ("pure", "load"):
                pending += instruction.uses
            elif instruction.target:
                unmarked[instruction.target] = instruction
    while pending:
        if definition := unmarked.pop(pending.pop(), None):
            pending += definition.uses
    for block in function.blocks:
        block.phis = [phi for phi in block.phis if phi.target not in unmarked]
        block.code = [x for x in block.code if x.target not in unmarked]
