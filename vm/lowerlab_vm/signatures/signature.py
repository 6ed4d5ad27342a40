"""Signatures: the operand types, the result type and the effects of an operation.

An operation has several signatures, like an overloaded function, and all that match its operands
apply. Operands that match no signature are a type error. An omitted field is the worst case.

Any two lists may alias. So a mutation of one list counts as a mutation of all lists, and the
effects distinguish only a change of items from a change of length.
"""

from collections.abc import Iterable, Sequence
from operator import and_, or_
from typing import NamedTuple

from lowerlab_vm.signatures.types import AGGREGATE, ANY, ITEM, ITERATOR, is_subtype

# Effects, as the bits of an integer
PURE, ALL_EFFECTS = 0, -1
FAULTS = 1 << 0
FAULTS_ON_ZERO = 1 << 1  # if its last operand is zero
FAULTS_ON_SQUARING = 1 << 2  # which soon exceeds the digit limit, unlike a constant factor
READS_ITEMS, READS_LENGTHS = 1 << 3, 1 << 4  # of lists, dicts, sets and objects
CHANGES_ITEMS, CHANGES_LENGTHS = 1 << 5, 1 << 6
ALLOCATES = 1 << 7  # its result is a new object, and a program can observe that
STORES_LAST, STORES_ALL = 1 << 8, 1 << 9  # these operands may escape, into a list or elsewhere
INPUT_OUTPUT = 1 << 10
TRANSFERS = 1 << 11  # control to another function, or out of the program
ADVANCES = 1 << 12  # an iterator
NEW_IDENTITY = 1 << 13  # its result is immutable, and only `is` distinguishes it from an equal one

READS, CHANGES = READS_ITEMS | READS_LENGTHS, CHANGES_ITEMS | CHANGES_LENGTHS
READS_NESTED = READS | FAULTS  # lists, which may be nested too deeply
BUILDS = ALLOCATES | FAULTS  # a list, which may be too long
GROWS = READS | CHANGES | FAULTS
SIDE_EFFECTS = CHANGES | INPUT_OUTPUT | TRANSFERS | ADVANCES


class Signature(NamedTuple):
    operands: Sequence[int] | None  # `None` takes any number, of any types
    result: int = ANY
    effects: int = ALL_EFFECTS
    items: int = ANY  # the types of any items that it creates, for its result or for a list

    def get_result_type(self, items: int = ANY) -> int:
        """Return the result's type, given that containers hold only values of the type `items`."""
        return self.result & ANY | (items if self.result & ITEM else 0)


def resolve_overloads(signatures: Iterable[Signature], operand_types: Sequence[int]) -> Signature:
    """Return the union of the `signatures` that match `operand_types`.

    The union's `operands` are the types that the operands must have had, if the operation succeeds.
    """
    operands, result, effects, items = [0] * len(operand_types), 0, PURE, 0
    type_error = FAULTS if all(operand_types) else PURE  # an empty type means unreachable code
    for signature in signatures:
        accepted = [ANY] * len(operand_types) if signature.operands is None else signature.operands
        if len(accepted) == len(operand_types) and all(
            matching := list(map(and_, operand_types, accepted, strict=False))
        ):
            operands = list(map(or_, operands, matching, strict=False))
            result, effects = result | signature.result, effects | signature.effects
            if signature.result & (AGGREGATE | ITERATOR) or signature.effects & CHANGES_ITEMS:
                items |= signature.items
            if all(map(is_subtype, operand_types, accepted, strict=False)):
                type_error = PURE
    return Signature(tuple(operands), result, effects | type_error, items)
