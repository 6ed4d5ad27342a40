r"""Three-address code built from Python objects: SPVM, and its integer subset T.

An operand is a `Constant` or a variable's name, and a label is a positive `int`.

>>> import lowerlab
>>> from lowerlab.tac import Binary, Constant, Write, assemble
>>> code = [Binary("x", Constant(6), "*", Constant(7)), Write("x")]
>>> lowerlab.run(assemble(code, "t")).stdout
'42\n'
"""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from lowerlab.api.assembling import abbreviate_repr
from lowerlab.api.programs import Program
from lowerlab.api.tac_assembling import assemble_tac
from lowerlab.support.flags import create_options
from lowerlab_compiler.backends.tac.executable import ThreeAddressCode
from lowerlab_compiler.backends.tac.ssa_executable import SsaCode
from lowerlab_compiler.pipeline import enforce_compile_limits
from lowerlab_compiler.ssa import machine, tac_adapter
from lowerlab_vm.machines.tac.instructions import (
    Alloc,
    Append,
    Assert,
    Binary,
    Branch,
    Call,
    Closure,
    Constant,
    Copy,
    Def,
    Goto,
    Halt,
    Insert,
    Instruction,
    IsInstance,
    Load,
    NewList,
    NewRange,
    NewTuple,
    Primitive,
    Read,
    Return,
    Reverse,
    Skip,
    Store,
    TupleInsert,
    Unary,
    Write,
)
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives

__all__ = [
    "Alloc", "Append", "Assert", "Binary", "Branch", "Call", "Closure", "Constant", "Copy", "Def",
    "Goto", "Halt", "Insert", "IsInstance", "Load", "NewList", "NewRange", "NewTuple",
    "Primitive", "Read", "Return", "Reverse", "Skip", "Store", "TupleInsert", "Unary", "Write",
    "assemble", "in_ssa",
]  # fmt: skip


def assemble(code: Iterable[Instruction], lang: str = "spvm") -> Program:
    """Return the instructions in `code` as a `Program` to list, draw and run.

    `lang` is "spvm" or "t". Raise `LowerlabError` if `code` is not valid in that language.
    """
    if lang not in ("spvm", "t"):
        raise UsageError(f"three-address code is `spvm` or `t`, not {abbreviate_repr(lang)}")
    return assemble_tac(code, "t" if lang == "t" else "spvm")


def in_ssa(program: Program, passes: str | Sequence[str] = ()) -> Program:
    """Return `program`, compiled to SPVM or T, in SSA form, to list and run with its φ-functions.

    `passes` names the SSA passes to apply, in order: any of "sccp" and "numbering".
    """
    compilation = program._unit.compilation if isinstance(program, Program) else None
    if not (compilation and isinstance(code := compilation.executable, ThreeAddressCode)):
        raise UsageError(
            f"expected a program compiled to `spvm` or `t`, not {abbreviate_repr(program)}"
        )
    names = create_options(passes=passes).passes or ()
    for name in (name for name in names if name not in tac_adapter.PASSES):
        raise UsageError(
            f"SSA form has no pass `{name}`", f"choose {join_alternatives(tac_adapter.PASSES)}"
        )
    with enforce_compile_limits(compilation.source, compilation.options):
        executable = SsaCode(
            machine.convert_to_ssa(code.program, [tac_adapter.PASSES[x] for x in names])
        )
    return Program(
        replace(program._unit, _compilation_cache=[replace(compilation, executable=executable)])
    )
