"""A buffer of SSM instructions, with fresh labels and numbered fault messages."""

import re
from collections import Counter

from lowerlab_vm.machines.ssm.instructions import FAULT_PORT, Instruction, Label, Opcode
from lowerlab_vm.machines.ssm.runtime import FIRST_MESSAGE
from lowerlab_vm.support.source import Span


class Emitter:
    """Each `emit` method appends to `items`, and gives the new items the source span `span`."""

    def __init__(self) -> None:
        self.items: list[Instruction | Label] = []
        self.span: Span | None = None
        self.messages: dict[str, int] = {}
        self._uses: Counter[str] = Counter()
        self._labels: set[str] = set()

    def emit(self, *operations: Opcode | int) -> None:
        """Emit `operations`, in which an integer stands for the `ildc` that pushes that integer."""
        for operation in operations:
            if isinstance(operation, int):
                self.items.append(Instruction("ildc", int(operation), span=self.span))
            else:
                self.items.append(Instruction(operation, span=self.span))

    def emit_jump(self, opcode: Opcode, label: str) -> None:
        """Emit the jump instruction `opcode`, with the target `label`."""
        self.items.append(Instruction(opcode, label, span=self.span))

    def emit_label(self, label: str) -> None:
        """Define `label` at the current position."""
        self.items.append(Label(label, span=self.span))

    def new_label(self, name: str) -> str:
        """Return a fresh label, as similar to `name` as the assembler's syntax allows."""
        label = stem = re.sub(r"^(?![A-Za-z])", "f", re.sub(r"[^A-Za-z0-9_]", "_", name))
        while label in self._labels:
            self._uses[stem] += 1
            label = f"{stem}_{self._uses[stem] + 1}"
        self._labels.add(label)
        return label

    def intern_message(self, text: str) -> int:
        """Return the fault number of the message `text`, allocating a number on first use."""
        return self.messages.setdefault(text, FIRST_MESSAGE + len(self.messages))

    def fail_unless_zero(self, fault: int) -> None:
        """Emit code that pops a value, and raises fault number `fault` unless the value is 0."""
        self.emit_jump("jz", ok_label := self.new_label("ok"))
        self.emit(FAULT_PORT, fault, "store")
        self.emit_label(ok_label)
