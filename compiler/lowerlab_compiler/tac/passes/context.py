"""The context of a pass: the instruction forms that it may emit, and a supply of fresh names.

SPVM allows a constant as any operand. In T, and in SPVM under `--textbook`, a constant is allowed
only in `x = n`, or as an integer on the right of an operator.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import count

from lowerlab_compiler.options import Options
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.operands import get_operands, get_target
from lowerlab_vm.support.source import Span


class PassContext:
    """The instruction forms and fresh names that a pass may use in `program`."""

    def __init__(self, program: tac.Program, options: Options) -> None:
        self.dialect, self.limits = program.dialect, options.limits
        self.allows_extended_forms = program.dialect == "spvm" and not options.textbook
        self._program = program
        self._counters: dict[str, Iterator[int]] = defaultdict(lambda: count(1))

    def build_copy(
        self, target: str, value: tac.Operand, span: Span | None
    ) -> tac.Instruction | None:
        """Return `target = value`, or `None` if the dialect cannot express it. T has no
        booleans."""
        if (
            isinstance(value, tac.Constant)
            and isinstance(value.value, bool)
            and not self.allows_extended_forms
        ):
            if self.dialect != "t" or self._program.reports:
                return None
            value = tac.Constant(int(value.value))
        return tac.Copy(target, value, span=span)

    def build_write(self, text: str, span: Span | None) -> list[tac.Instruction]:
        """Return instructions that write `text`."""
        if self.allows_extended_forms:
            return [tac.Write(tac.Constant(text.removesuffix("\n")), text[-1:] == "\n", span=span)]
        return [
            tac.Copy(t := self.generate_variable(), tac.Constant(text), span=span),
            tac.Write(t, span=span),
        ]

    def generate_variable(self, name: str = "") -> str:
        """Return a fresh variable named after `name`, or a fresh temporary."""
        stem = name.partition(".")[0]
        stem = f"{stem}." if stem else ".t"
        while (candidate := f"{stem}{next(self._counters[stem])}") in self._used_names:
            pass
        return candidate

    @cached_property
    def _used_names(self) -> set[object]:
        names: set[object] = set(self._program.shared or ())
        for instruction, _ in tac.walk_instructions(self._program.code):
            names.update(get_operands(instruction), [get_target(instruction)])
            names.update(
                parameter.lstrip("*") for parameter in getattr(instruction, "parameters", ())
            )
        return names
