"""SSA destruction, by Method I of Sreedhar, Ju, Gillies and Santhanam.

    x = φ(A: a, B: b)   becomes   x' = a at the end of A, x' = b at the end of B, and x = x' here

Assigning `x` itself in A and B is wrong in two ways once copies have been propagated. The old `x`
may still be live on another edge out of A: the *lost-copy problem*. And a block's φs execute
simultaneously, so one φ may read the `x` that another assigns: the *swap problem*. No other
instruction mentions `x'`, so neither problem affects it. Coalescing removes most of the copies.
"""

from lowerlab_compiler.ssa.ir import Function, Instruction, make_copy


def destruct_ssa[C](function: Function[C]) -> None:
    """Replace each φ of `function` with copies."""
    for block in function.blocks:
        entry_copies: list[Instruction[C]] = []
        for phi in block.phis:
            temporary = function.generate_variable(phi.target)
            for source, value in phi.incoming:
                source.code.insert(-1, make_copy(temporary, value, source.code[-1].span))
            entry_copies.append(make_copy(phi.target, temporary, block.code[0].span))
        block.phis, block.code = [], [*entry_copies, *block.code]
