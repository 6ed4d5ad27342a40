"""Memory: bytes, little-endian, in three segments. Only the part in use is allocated."""

import struct
from collections.abc import Callable

from lowerlab_vm.machines.riscv.dialects import DATA_SEGMENT_START, STACK_LIMIT, STACK_TOP, TEXT
from lowerlab_vm.machines.riscv.instructions import SP, to_unsigned
from lowerlab_vm.machines.riscv.program import Program
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import Fault

_RED_ZONE_BYTES = 1 << 16  # bytes that may be used without moving `sp`
_LOW_MEMORY_BYTES = 1 << 20  # from address 0, of which Venus lets a program use all after the code
_SIZE_NAMES = {2: "halfword", 4: "word", 8: "double"}


class Memory:
    """`data` runs from `DATA_SEGMENT_START` to the heap's end. `stack` ends at `STACK_TOP`."""

    def __init__(self, program: Program, registers: list[int]) -> None:
        self._registers, self._dialect = registers, program.dialect
        self.on_write: Callable[[int, int], None] | None = None  # takes an address and a size
        self.text = bytearray(struct.pack(f"<{len(program.code)}I", *program.code))
        self._code_size = len(self.text)
        data_end = program.dialect.data + len(program.data)
        self.heap_start = self.heap_end = max(program.dialect.heap, data_end + 15 & -16)
        self.data = bytearray(self.heap_start - DATA_SEGMENT_START)
        offset = program.dialect.data - DATA_SEGMENT_START
        self.data[offset : offset + len(program.data)] = program.data
        self.stack = bytearray(_RED_ZONE_BYTES)
        self.views: list[memoryview] = []  # the JIT's views, released when a segment is resized

    def load_integer(self, address: int, size: int, signed: bool) -> int:
        """Return the integer of `size` bytes at `address`, which must be aligned."""
        self._check_alignment(address, size)
        segment, offset = self._find_segment(address, size, "read")
        return int.from_bytes(segment[offset : offset + size], "little", signed=signed)

    def store_integer(self, address: int, size: int, value: int) -> None:
        """Store the low `size` bytes of `value` at `address`, which must be aligned."""
        self._check_alignment(address, size)
        self.write_bytes(address, (value & (1 << 8 * size) - 1).to_bytes(size, "little"))

    def read_bytes(self, address: int, size: int) -> bytes:
        """Return the `size` bytes at `address`."""
        segment, offset = self._find_segment(address, size, "read")
        return bytes(segment[offset : offset + size])

    def write_bytes(self, address: int, content: bytes) -> None:
        """Store `content` at `address`, which must be outside the code."""
        segment, offset = self._find_segment(address, len(content), "write to")
        if segment is self.text and offset < self._code_size:
            message = f"cannot write to address {address:#010x}, which is in the program's code"
            raise Fault(message, "variables go after `.data`")
        segment[offset : offset + len(content)] = content
        if self.on_write:
            self.on_write(to_unsigned(address), len(content))

    def read_string(self, address: int) -> bytes:
        """Return the null-terminated string at `address`, without its terminator."""
        segment, offset = self._find_segment(address, 1, "read")
        if (end := segment.find(0, offset)) < 0:
            if segment is self.data and len(segment) < self._dialect.mapped_bytes:
                return bytes(segment[offset:])
            raise Fault(f"the string at address {address:#010x} has no zero byte to end it")
        return bytes(segment[offset:end])

    def allocate_bytes(self, size: int, alignment: int) -> int:
        """Extend the heap by `size` bytes, rounded up to `alignment`, and return its old end."""
        if size < 0:
            raise Fault(f"cannot allocate {size:,} bytes")
        address = self.heap_end
        self.move_heap_end(address + size + alignment - 1 & -alignment)
        return address

    def move_heap_end(self, address: int) -> None:
        """Grow or shrink the heap so that it ends at `address`."""
        size = address - DATA_SEGMENT_START + 3 & -4
        if address >= self.heap_end:
            size = max(size, len(self.data))
        self._prepare_resize(size - len(self.data))
        if address > STACK_LIMIT:
            raise Fault("the heap is full: a 32-bit machine has room for 1 GB")
        self.data += bytes(max(size - len(self.data), 0))
        del self.data[size:]
        self.heap_end = address

    def _find_segment(self, address: int, size: int, verb: str) -> tuple[bytearray, int]:
        address, sp = to_unsigned(address), to_unsigned(self._registers[SP])
        mapped_bytes, data_size = self._dialect.mapped_bytes, address + size - DATA_SEGMENT_START
        stack_bottom = max(STACK_LIMIT, min(sp - _RED_ZONE_BYTES, STACK_TOP - mapped_bytes))
        if stack_bottom <= address < STACK_TOP - len(self.stack):
            self._grow_stack(STACK_TOP - address)
        elif len(self.data) < data_size <= mapped_bytes:
            added_bytes = min(2 * data_size + 3 & -4, mapped_bytes) - len(self.data)
            self._prepare_resize(added_bytes)
            self.data += bytes(added_bytes)
        elif self._dialect.text == 0 and len(self.text) < address + size <= _LOW_MEMORY_BYTES:
            self.text += bytes(_LOW_MEMORY_BYTES - len(self.text))
        segments = (
            (self.data, DATA_SEGMENT_START),
            (self.stack, STACK_TOP - len(self.stack)),
            (self.text, self._dialect.text),
        )
        for segment, start in segments:
            if start <= address <= start + len(segment) - size:
                return segment, address - start
        description = f"{size:,} bytes at address" if size > 4 else "address"
        message = (
            f"cannot {verb} {description} {address:#010x}, which is outside the program's memory"
        )
        raise Fault(message, self._get_address_hint(address))

    def _get_address_hint(self, address: int) -> str | None:
        if address < TEXT:
            return "that looks like a value, not an address: `la` gives the address of a label"
        if DATA_SEGMENT_START <= address < self.heap_end + _RED_ZONE_BYTES:
            return f"the heap ends at {self.heap_end:#010x}; system call 9 allocates more"
        if STACK_TOP <= address < STACK_TOP + _RED_ZONE_BYTES:
            return "that is above the stack: was more popped than was pushed?"
        if STACK_LIMIT - _RED_ZONE_BYTES <= address < STACK_LIMIT:
            return "the stack is full"
        return "there are no memory-mapped devices here" if address >= 0xFFFF_0000 else None

    def _grow_stack(self, min_size: int) -> None:
        size = min(min_size + min_size // 4 + 15 & -16, STACK_TOP - STACK_LIMIT)
        self._prepare_resize(size - len(self.stack))
        self.stack[:0] = bytes(size - len(self.stack))

    def _prepare_resize(self, added_bytes: int) -> None:
        if len(self.data) + len(self.stack) + added_bytes > limits.get_active().memory * 1_000_000:
            raise limits.make_fault("memory")
        while self.views:
            self.views.pop().release()

    def _check_alignment(self, address: int, size: int) -> None:
        alignment = min(size, 4)  # as in RARS, a double needs only a word's
        if address % alignment and not self._dialect.allows_misalignment:
            raise Fault(
                f"address {to_unsigned(address):#010x} is not aligned for a {_SIZE_NAMES[size]}",
                f"it must be a multiple of {alignment}: an index counts {size} bytes for each "
                f"item, and `.align {alignment // 2}` goes before `.space`",
            )
