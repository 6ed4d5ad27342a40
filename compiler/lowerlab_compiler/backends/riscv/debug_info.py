"""Where each source variable is, at each instruction of a compiled RISC-V program.

After translation, each instruction's span binds the source variables to operands of the IR. Passes
keep the bindings current as they substitute operands. After register allocation, a forward *must*
analysis finds the locations that still hold each operand. A variable with none is optimized out.
"""

from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from lowerlab_compiler.backends.riscv.builder import Builder
from lowerlab_compiler.backends.riscv.compiled import CompiledCode
from lowerlab_compiler.backends.riscv.convention import REGISTER_SET
from lowerlab_compiler.backends.riscv.emit import Emitter
from lowerlab_compiler.backends.riscv.linking import Linker
from lowerlab_compiler.backends.riscv.pipeline import Compiler
from lowerlab_compiler.backends.riscv.translate import translate_function
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.debug_info import DebugInfo, map_debug_info
from lowerlab_compiler.regalloc.register_set import Allocation, Location, get_fixed_register
from lowerlab_compiler.ssa.ir import Function, Instruction, Slot
from lowerlab_compiler.ssa.operations import CALLS, COPIES
from lowerlab_vm.graphs.solver import Analysis, solve, solve_must_analysis
from lowerlab_vm.support.source import Span

_MAX_VARIABLES = 200  # of one function; the cost is their number times the function's size

# Pairs of an IR variable and a location that holds its value. `None` is the set of all pairs.
type _Holders = frozenset[tuple[str, Location]]


class Constant(NamedTuple):
    """The word that a variable is known to hold, although no location need hold it."""

    word: int


class FrameOffset(NamedTuple):
    """A word of the frame, at `offset` from `sp`: a spill slot's number, or an addressed `Slot`."""

    offset: int
    frame_size: int
    slot: Location | Slot


type VariableLocation = str | Constant | FrameOffset | None  # a string names a register


@dataclass(eq=False)
class InstructionInfo:
    """The `origin` of an allocated instruction, which may expand to several machine instructions.

    The holders `before` are valid at the first of those, and the holders `during` at the rest.
    """

    before: _Holders
    during: _Holders
    written: Location | None
    assigned_static: core.Variable | None
    emitter: Emitter = field(init=False)

    def locate_operand(self, operand: Hashable, is_started: bool) -> VariableLocation:
        """Return the location of the bound `operand`, or `None` if it has none."""
        frame, constants = self.emitter.frame, self.emitter.constants
        if isinstance(operand, int):
            return Constant(operand)
        if isinstance(operand, Slot):
            offset = frame.offsets.get(operand)
            return None if offset is None else FrameOffset(offset, frame.size, operand)
        holders = self.during if is_started else self.before
        locations = {location for name, location in holders if name == operand}
        allocated = self.emitter.allocation.get(str(operand))
        for location in sorted(locations, key=lambda x: (x != allocated, str(x))):
            if isinstance(location, str):
                return location
            if location in frame.offsets:
                return FrameOffset(frame.offsets[location], frame.size, location)
        match constants.get(str(operand)):
            case Instruction("constant", _, _, int(word)) | Instruction("copy", _, [int(word)]):
                return Constant(word)
        return None


class DebugProgram(NamedTuple):
    """The span of each instruction, by address, and the address and label of each static.

    `stubs` has the addresses of the code that reports a failed check, which several checks share.
    """

    spans: Mapping[int, Span]
    statics: Mapping[core.Variable, tuple[int, str]]
    stubs: Collection[int] = ()


def compute_debug_program(code: CompiledCode, variables: Collection[core.Variable]) -> DebugProgram:
    """Compile `code` again, to locate `variables`. If a student's allocator makes different choices
    the second time, the result has no spans."""
    compiler = _DebugCompiler(code.compiler, variables)
    linker = Linker(compiler.unit, compiler.compile_functions())
    lines, labels = linker.build_listing(), code.program.labels
    # Comments may differ, since the call that ends the program has a span only here.
    rows = [row for row, x in enumerate(code.listing) if not x.text.lstrip().startswith("#")]
    statements = [x for x in lines if not x.text.lstrip().startswith("#")]
    if [x.text for x in statements] != [code.listing[row].text for row in rows]:
        return DebugProgram({}, {})
    line_by_row = dict(zip(rows, statements, strict=True))
    spans, stubs = {}, set()
    for index, source_range in enumerate(code.assembly.source_ranges):
        if (span := line_by_row[source_range.row].span) and span.debug:
            if span.debug.origin is None:
                stubs.add(code.program.start + 4 * index)
            else:
                spans[code.program.start + 4 * index] = span
    statics = {}
    for variable, label in linker.get_variable_labels().items():
        if (offset := linker.gp_offsets.get(variable)) is not None:
            statics[variable] = labels["globals"] + offset, f"{offset}(gp)"
        else:
            statics[variable] = labels[label], label
    return DebugProgram(spans, statics, stubs)


class _DebugCompiler(Compiler):
    def __init__(self, original: Compiler, variables: Collection[core.Variable]) -> None:
        super().__init__(original.unit, original.passes, original.register_set, original.allocator)
        self._variables = variables

    def translate_function(self, source: core.Function) -> Function:
        return translate_function(source, self.unit, "invert" in self.passes, self._bind_variables)

    def _bind_variables(self, builder: Builder) -> None:
        """At each instruction, bind each variable that is definitely assigned there."""
        function, candidates = builder.function, {**builder.names, **builder.slots}
        operands = [(x, operand) for x, operand in candidates.items() if x in self._variables]
        del operands[_MAX_VARIABLES:]
        bits: dict[object, int] = {x: 1 << index for index, (_, x) in enumerate(operands)}
        addresses = {x.target: x.attributes for x in function.code if x.operation in _ADDRESSES}

        def get_assigned(x: Instruction) -> object:
            if x.operation == "store":
                return addresses.get(str(x.operands[0]))
            return x.attributes if x.operation == "set" else x.target

        assigned_by_block = [
            sum({bits.get(get_assigned(x), 0) for x in block.code}) for block in function.blocks
        ]
        parameters = sum(bits.get(x, 0) for x in function.parameters)
        assigned_by_block[0] |= parameters
        last_span = max(
            filter(None, (x.span for x in function.code)), key=lambda x: x.end, default=None
        )
        kill = [0] * len(function.blocks)
        solution = solve_must_analysis(assigned_by_block, kill, function.build_graph())
        for block, assigned in zip(function.blocks, solution.before, strict=True):
            assigned |= parameters
            for index, instruction in enumerate(block.code):
                target = get_assigned(instruction)
                is_exit = instruction.callee is self.unit.finish  # for the final values
                if span := instruction.span or (last_span if is_exit else None):
                    bindings = {x: operand for x, operand in operands if bits[operand] & assigned}
                    info = DebugInfo(
                        target if isinstance(target, core.Variable) else None, bindings
                    )
                    block.code[index] = instruction._replace(span=span._replace(debug=info))
                assigned |= bits.get(target, 0)

    def create_emitter(self, function: Function, allocation: Allocation, is_start: bool) -> Emitter:
        infos = list(_attach_holders(function, allocation))  # layout removes coalesced copies
        emitter = super().create_emitter(function, allocation, is_start)
        for info in infos:
            info.emitter = emitter
        return emitter


_ADDRESSES = ("slot", "address")


def _attach_holders(function: Function, allocation: Allocation) -> Iterator[InstructionInfo]:
    """Put an `InstructionInfo` in the span of each instruction of `function`, and yield each."""
    bound = {x for span in _iterate_spans(function) for x in span.debug.bindings.values()}

    def get_location(operand: object) -> Location | None:
        if not isinstance(operand, str):
            return None
        return get_fixed_register(operand) or allocation[operand]

    def apply_instruction(x: Instruction, before: _Holders) -> tuple[_Holders, _Holders]:
        """Return the holders during `x`, and after `x`."""
        written = get_location(x.target)
        clobbered = {written, *REGISTER_SET.caller_saved * (x.operation in CALLS)}
        during = frozenset(pair for pair in before if pair[1] not in clobbered)
        if x.target is None or written is None:
            return during, during
        source = get_location(x.operands[0]) if x.operation in COPIES else None
        names = {name for name, location in before if location == source} | ({x.target} & bound)
        after = {pair for pair in during if pair[0] != x.target} | {(n, written) for n in names}
        return during, frozenset(after)

    def transfer_block(node: int, holders: _Holders | None) -> _Holders | None:
        for instruction in function.blocks[node].code:
            holders = None if holders is None else apply_instruction(instruction, holders)[1]
        return holders

    analysis = Analysis[_Holders | None](
        "forward",
        frozenset(),
        None,
        lambda a, b: b if a is None else a if b is None else a & b,
        transfer_block,
    )
    solution = solve(analysis, function.build_graph())
    for block, entry_holders in zip(function.blocks, solution.before, strict=True):
        holders = entry_holders or frozenset()
        for index, x in enumerate(block.code):
            during, after = apply_instruction(x, holders)
            if x.span and x.span.debug:
                static = x.span.debug.origin if x.operation in ("set", "store") else None
                if x.operation == "return":  # the epilogue overwrites the callee-saved registers
                    during = frozenset(p for p in during if p[1] not in REGISTER_SET.callee_saved)
                elif x.operation.startswith("check"):  # its stub loads a message into `a0`
                    during = frozenset(p for p in during if p[1] != "a0")
                yield (info := InstructionInfo(holders, during, get_location(x.target), static))
                block.code[index] = x._replace(span=_set_origin(x.span, info))
            holders = after


def _set_origin(span: Span, origin: Any) -> Span | None:
    return map_debug_info(span, lambda info: DebugInfo(origin, info.bindings, info.is_hoisted))


def _iterate_spans(function: Function) -> Iterator[Span]:
    """Yield the spans in `function` that have debug information, including inlined calls'."""
    for instruction in function.code:
        if span := instruction.span:
            yield from (x for x in (span, *(call for _, call in span.inlined)) if x.debug)
