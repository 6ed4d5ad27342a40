"""The Core variables, or *slots*, of each binding, after lambda lifting of every procedure.

A binding has a slot for its word, and a slot for its tag if the tag can vary. A binding outside all
procedures has one instance at a time, so its slots are globals. Inside a procedure the slots are
locals, and an inner procedure receives its free bindings as extra parameters: a constant's slots by
value, and a variable's slots by reference. A closure cannot be stored or returned, so it never
outlives those slots.
"""

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.frontends.pi.representation import PiBuilder, TaggedValue, get_tags
from lowerlab_compiler.frontends.pi.types import Binding, Procedure


def get_binding_tags(binding: Binding) -> list[int]:
    """Return the possible tags of the value in the slots of `binding`."""
    return get_tags(binding.variable.contents if binding.variable else binding.kinds)


def get_slot_names(binding: Binding) -> list[str]:
    """Return the name of the word slot of `binding`, and of its tag slot if the tag can vary."""
    return [binding.name, f"{binding.name}_tag"][: len(get_binding_tags(binding))]


class Frame:
    """The slots that are visible in `procedure`, or at the top level if `procedure` is `None`."""

    def __init__(self, builder: PiBuilder, procedure: Procedure | None, top: Frame | None) -> None:
        self.builder, self.procedure, self.top = builder, procedure, top or self
        self.slots: dict[Binding, list[core.Variable]] = {}

    def allocate_slots(self, binding: Binding) -> list[core.Variable]:
        """Create and return the slots of `binding` in this frame."""
        is_global = binding.owner is None
        self.slots[binding] = [core.Variable(name, is_global) for name in get_slot_names(binding)]
        return self.slots[binding]

    def declare_binding(self, binding: Binding, value: TaggedValue) -> None:
        """Emit the declaration of the slots of `binding`, initialised to `value`."""
        for slot, part in zip(self.allocate_slots(binding), (value.word, value.tag), strict=False):
            self.builder.emit_statement(self.builder.build_let(slot, part))

    def read_binding(self, binding: Binding) -> TaggedValue:
        """Return the value in the slots of `binding`."""
        span = self.builder.span
        parts: list[core.Expression] = [core.Load(slot, span) for slot in self._get_slots(binding)]
        if self._is_reference(binding):
            parts = [core.Dereference(part, span) for part in parts]
        return self.builder.build_tagged(get_binding_tags(binding), *parts)

    def write_binding(self, binding: Binding, value: TaggedValue) -> None:
        """Emit the assignment of `value` to the slots of `binding`."""
        span = self.builder.span
        for slot, part in zip(self._get_slots(binding), (value.word, value.tag), strict=False):
            if self._is_reference(binding):
                self.builder.emit_statement(core.Store(core.Load(slot, span), part, span))
            else:
                self.builder.emit_statement(core.Assign(slot, part, span))

    def build_free_arguments(self, callee: Procedure) -> list[core.Expression]:
        """Return the arguments that pass the free bindings of `callee` from this frame."""
        return [
            core.AddressOf(slot, self.builder.span)
            if binding.variable and binding.owner is self.procedure
            else core.Load(slot, self.builder.span)
            for binding in callee.free
            for slot in self.slots[binding]
        ]

    def _get_slots(self, binding: Binding) -> list[core.Variable]:
        return (self if binding.owner else self.top).slots[binding]

    def _is_reference(self, binding: Binding) -> bool:
        return bool(binding.variable) and binding.owner not in (None, self.procedure)
