"""Which variable of optimized three-address code holds each source variable, at each instruction.

Each instruction of the unoptimized code records its own index in its span, and the optimizer runs
again. At an optimized instruction, two sets of reaching definitions can then be compared: those of
the source variable `x` in the unoptimized code, and those of a name `n` in the optimized code. If
they agree, `n` holds the current value of `x`. If the optimizer deleted or moved an assignment to
`x`, they differ, and `x` is reported as optimized out.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cache, cached_property
from operator import or_
from typing import NamedTuple

from lowerlab_compiler.core.debug_info import DebugInfo
from lowerlab_compiler.options import Options
from lowerlab_compiler.tac.passes import optimize_program
from lowerlab_vm.graphs.basic_blocks import find_basic_blocks
from lowerlab_vm.graphs.solver import Analysis, solve
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.linking import link_program
from lowerlab_vm.machines.tac.operands import get_operands, get_target, replace_fields
from lowerlab_vm.support.source import Span

_ENTRY = -1  # the index of the definition that every name has on entry to its function


class _ReachingDefinitions:
    """The reaching definitions of `code`, as bitsets of instruction indices."""

    def __init__(self, code: Sequence[tac.Instruction]) -> None:
        self.code = code
        self.definitions: dict[str, list[int]] = defaultdict(list)
        for index, instruction in enumerate(code):
            if target := get_target(instruction):
                self.definitions[target].append(index)

    @cached_property
    def _entry_bits(self) -> dict[str, int]:
        return {name: len(self.code) + n for n, name in enumerate(self.definitions)}

    @cached_property
    def blocks(self) -> list[range]:
        """The basic block of each instruction."""
        blocks = find_basic_blocks(tac.compute_controls(self.code))
        return [range(start, stop) for start, stop, _ in blocks for _ in range(start, stop)]

    @cached_property
    def _before(self) -> list[int]:
        controls = tac.compute_controls(self.code)
        successors = [
            [x for x in (control.target, *[index + 1] * control.falls_through) if x is not None]
            for index, control in enumerate(controls)
        ]
        kills = {
            name: sum(1 << index for index in (*indices, self._entry_bits[name]))
            for name, indices in self.definitions.items()
        }

        def transfer_facts(index: int, facts: int) -> int:
            target = get_target(self.code[index]) if index < len(self.code) else None
            return facts & ~kills[target] | 1 << index if target else facts

        entry = sum(1 << bit for bit in self._entry_bits.values())
        return solve(Analysis("forward", entry, 0, or_, transfer_facts), [*successors, []]).before

    def is_assigned_between(self, name: str, first: int, second: int) -> bool:
        """Return whether the text between two indices, in either order, assigns `name`."""
        between = range(min(first, second), max(first, second))
        return any(index in between for index in self.definitions.get(name, ()))

    def get_reaching(self, name: str, index: int) -> frozenset[int]:
        """Return the definitions of `name` that reach the instruction at `index`."""
        if name not in self.definitions:
            return frozenset([_ENTRY])
        facts = self._before[index]
        entry = [_ENTRY] * (facts >> self._entry_bits[name] & 1)
        return frozenset([*entry, *(x for x in self.definitions[name] if facts >> x & 1)])


class SourceFunction(_ReachingDefinitions):
    """A function of the unoptimized program, with its source variables, `declared`."""

    def __init__(
        self, code: Sequence[tac.Instruction], declared: tac.Declarations, parameters: Sequence[str]
    ) -> None:
        super().__init__(code)
        self.declared, self.parameters = declared or {}, {x.lstrip("*") for x in parameters}

    def find_value_sources(self, definition: int) -> list[int]:
        """Return `definition`, and the instructions that compute the temporary that it copies."""
        match self.code[definition]:
            case tac.Copy(_, str(name)) if name not in self.declared:
                appends = [
                    index
                    for index, x in enumerate(self.code[:definition])
                    if isinstance(x, tac.Append) and x.sequence == name
                ]
                return [definition, *self.definitions.get(name, ()), *appends[-1:]]
        return [definition]

    def get_operand_variable(self, operand: tac.Operand, index: int) -> tuple[str, int] | None:
        """Return the source variable that `operand` of the instruction at `index` is or copies,
        and the index at which the variable is read."""
        if operand in self.declared:
            return str(operand), index
        if len(definitions := self.definitions.get(str(operand), [])) == 1:
            (definition,) = definitions
            match self.code[definition]:
                case tac.Copy(_, str(name)) if name in self.declared:
                    return name, definition
        return None


class Origin(NamedTuple):
    """An instruction of the unoptimized program."""

    function: SourceFunction
    position: int


class OptimizedFunction(_ReachingDefinitions):
    """A function of the optimized program. `top_level` is its source, if it is the top level."""

    def __init__(self, code: Sequence[tac.Instruction], top_level: SourceFunction | None) -> None:
        super().__init__(code)
        self._top_level = top_level
        self.locate_variables = cache(self._locate_variables)
        # The indices of each source instruction's copies, in each context of inlined calls.
        self._instances: dict[tuple[Hashable, Origin], list[int]] = defaultdict(list)
        for index, instruction in enumerate(code):
            span = instruction.span
            if span and span.debug and _has_same_result(instruction, span.debug.origin):
                self._instances[_get_context(span.inlined), span.debug.origin].append(index)

    def _locate_variables(
        self, index: int, depth: int
    ) -> tuple[dict[str, tac.Declared], dict[str, tac.Operand | None]]:
        """Return the declarations, and the operand that holds each source variable that may be
        assigned before the instruction at `index`, or `None` if no operand holds it.

        `depth` selects the frame: 0 for the instruction's own function, and more for the functions
        into which that was inlined.
        """
        span = self.code[index].span
        if span and span.debug:
            source, position = (span.inlined[depth - 1][1] if depth else span).debug.origin
        elif isinstance(self.code[index], tac.Halt) and self._top_level:
            source, position = self._top_level, len(self._top_level.code) - 1
        else:
            return {}, {}
        is_hoisted = bool(span and span.debug and span.debug.is_hoisted)
        context = _get_context(span.inlined[depth:] if span else ())
        operands: dict[str, tac.Operand | None] = {}
        for name, declared in source.declared.items():
            reaching = source.get_reaching(name, position)
            if reaching != {_ENTRY} or name in source.parameters or declared.is_global:
                find = (self._find_name, _find_constant, self._find_operand)
                query = _Query(source, context, name, reaching, index, position)
                candidates = (x for x in (f(query) for f in find) if x is not None)
                operands[name] = None if is_hoisted else next(candidates, None)
                if operands[name] is None and declared.is_global and reaching == {_ENTRY}:
                    del operands[name]  # not yet assigned
        return source.declared, operands

    def _find_name(self, query: _Query) -> str | None:
        """Return a name whose reaching definitions correspond to the source variable's."""
        source, context, variable, reaching, index, _ = query
        if context and _ENTRY in reaching:  # an inlined body may have run before
            return None
        definition_of, is_moved = dict[int, int](), False
        for definition in reaching - {_ENTRY}:
            sources = source.find_value_sources(definition)
            for position in sources:
                for instance in self._instances.get((context, Origin(source, position)), ()):
                    definition_of[instance] = definition
                    span = self.code[instance].span
                    is_moved |= bool(span and span.debug.is_hoisted)
                    is_moved |= position < definition - 1 and instance != index - 1
        targets = filter(None, (get_target(self.code[x]) for x in sorted(definition_of)))
        for name in dict.fromkeys([variable, *targets]):
            if name != variable and _ENTRY in reaching:
                continue
            actual = {
                x if x == _ENTRY else definition_of.get(x) for x in self.get_reaching(name, index)
            }
            # Loop inversion splits the paths to an instruction, so a subset suffices if every
            # definition is still in its position.
            preserved = {definition_of.get(x) for x in self.definitions.get(name, ())} | {_ENTRY}
            if actual == reaching or (actual < reaching <= preserved and not is_moved):
                return name
        return None

    @cached_property
    def _reads(self) -> dict[tuple[Hashable, SourceFunction, str], list[_Read]]:
        """The surviving reads of each source variable, in each context of inlined calls."""
        reads = defaultdict(list)
        for index, instruction in enumerate(self.code):
            if (span := instruction.span) and span.debug and not span.debug.is_hoisted:
                source, position = span.debug.origin
                for original, operand in _pair_operands(source.code[position], instruction):
                    if read := source.get_operand_variable(original, position):
                        key = _get_context(span.inlined), source, read[0]
                        reads[key].append(
                            _Read(operand, source.get_reaching(*read), index, position)
                        )
        return reads

    def _find_operand(self, query: _Query) -> tac.Operand | None:
        """Return the operand that replaced a nearby read of the source variable, if neither the
        operand nor the variable is assigned between the read and the instruction."""
        source, context, variable, reaching, index, position = query
        for read in self._reads.get((context, source, variable), ()):
            name, user = str(read.operand), read.optimized_position
            is_near = user in self.blocks[index] or (
                len(reaching) == 1
                and self.get_reaching(name, user) == self.get_reaching(name, index)
            )
            if (
                is_near
                and read.reaching == reaching
                # Going round a loop may pass an assignment without changing `reaching`.
                and (user == index or (user < index) == (read.source_position < position))
                and not self.is_assigned_between(name, user, index)
                and not source.is_assigned_between(variable, read.source_position, position)
            ):
                return read.operand
        return None


class _Read(NamedTuple):
    """An `operand` that replaced a source variable, which had the `reaching` definitions."""

    operand: tac.Operand
    reaching: frozenset[int]
    optimized_position: int
    source_position: int


class _Query(NamedTuple):
    """The source `variable`, with its `reaching` definitions, at one instruction."""

    source: SourceFunction
    context: Hashable
    variable: str
    reaching: frozenset[int]
    optimized_position: int
    source_position: int


def _find_constant(query: _Query) -> tac.Constant | None:
    """Return the constant that the source variable's only reaching definition assigns."""
    if len(query.reaching) == 1 and _ENTRY not in query.reaching:
        match [query.source.code[x] for x in query.source.find_value_sources(*query.reaching)]:
            case [tac.Copy(_, tac.Constant() as value)] | [_, tac.Copy(_, tac.Constant() as value)]:
                return value
    return None


def _pair_operands(
    original: tac.Instruction, optimized: tac.Instruction
) -> Iterator[tuple[tac.Operand, tac.Operand]]:
    """Yield the corresponding operands, if `optimized` is still the operation `original`."""
    before, after = get_operands(original), get_operands(optimized)
    is_same = type(original) is type(optimized) and original.operation == optimized.operation
    if is_same and len(before) == len(after) and not isinstance(original, tac.Call | tac.Branch):
        yield from zip(before, after, strict=True)


def _has_same_result(instruction: tac.Instruction, origin: Origin) -> bool:
    """Return whether `instruction` computes the value that `origin` does. The copies of an inlined
    call's arguments, for example, have the call's span but not its result."""
    original = origin.function.code[origin.position]
    if isinstance(original, tac.Append):
        return isinstance(instruction, tac.NewList)
    return isinstance(instruction, tac.Call) or not isinstance(original, tac.Call)


def _get_context(inlined: Sequence[tuple[str, Span]]) -> Hashable:
    return tuple(call.debug and call.debug.origin for _, call in inlined)


def compute_debug_functions(
    program: tac.Program, options: Options
) -> dict[int, tuple[OptimizedFunction, int]]:
    """Optimize `program`, and return the function and the index of each instruction, by address."""

    def attach_origins(source: SourceFunction) -> tuple[tac.Instruction, ...]:
        code = list(source.code)
        for index, x in enumerate(code):
            if x.span:
                span = x.span._replace(debug=DebugInfo(Origin(source, index)))
                code[index] = replace_fields(x, span=span)
            if isinstance(x, tac.CompiledDef):
                body = attach_origins(SourceFunction(x.body, x.declared, x.parameters))
                code[index] = replace_fields(code[index], body=body)
        return tuple(code)

    code = attach_origins(top_level := SourceFunction(program.code, program.declared, ()))
    instructions: dict[int, tuple[OptimizedFunction, int]] = {}
    for linked in link_program(
        optimize_program(replace(program, code=code), options)
    ).walk_functions():
        function = OptimizedFunction(linked.code, None if linked.definition else top_level)
        instructions |= {x: (function, index) for index, x in enumerate(linked.addresses)}
    return instructions
