"""Interprocedural analysis: a program's scopes, its call graph, and the facts derived from both.

The analysis ignores the source language. Compiled SPY has lexical scope, whereas hand-written SPVM
may rely on dynamic scope. The free variables of each function capture the difference.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from operator import and_, or_

from lowerlab_compiler.tac.cfg import Block, Call, Def, Function
from lowerlab_compiler.tac.dataflow.liveness import compute_liveness
from lowerlab_compiler.tac.dataflow.program_facts import (
    ANY_VALUE,
    TOP_LEVEL,
    UNKNOWN_CALLEE,
    FunctionValue,
    ProgramFacts,
    ValueSummary,
)
from lowerlab_compiler.tac.dataflow.summaries import Summaries
from lowerlab_vm.graphs.bitsets import UNIVERSE, make_bitset
from lowerlab_vm.graphs.solver import Analysis, solve, solve_must_analysis
from lowerlab_vm.graphs.traversal import Graph, compute_postorder, reverse_graph
from lowerlab_vm.machines.tac import instructions as tac
from lowerlab_vm.machines.tac.effects import get_signature
from lowerlab_vm.machines.tac.operands import replace_fields
from lowerlab_vm.signatures.signature import CHANGES
from lowerlab_vm.signatures.types import UNDEFINED

Functions = Mapping[int, Function]


def attach_scopes(functions: Functions) -> dict[int, Function]:
    """Return `functions` with only the facts about names visible across frames."""
    program = _analyse_scopes(functions, _find_free_variables(functions))
    return {number: function.attach_program(program, {}) for number, function in functions.items()}


def attach_facts(functions: Functions) -> dict[int, Function]:
    """Return the `functions` that are still defined, with all interprocedural facts attached."""
    still_defined = compute_postorder(
        {number: function.nested_functions for number, function in functions.items()}
    )
    functions = {number: functions[number] for number in sorted(still_defined)}
    free = _find_free_variables(functions)
    program = _analyse_scopes(functions, free)
    summaries = Summaries(functions, program)
    functions = {
        n: _resolve_callees(f.attach_program(program, {}), summaries) for n, f in functions.items()
    }
    calls = _build_call_graph(functions, summaries, is_cell=program.shared is not None)
    result: dict[int, Function] = {}
    program = replace(
        program,
        nested=frozenset(
            n for f in functions.values() if not f.is_top_level for n in f.nested_functions
        ),
        entry_summaries=dict(_compute_entry_summaries(functions, free, summaries, calls, program)),
        return_summaries={
            n: summary for n in functions if (summary := summaries.get_return_summary(n))
        },
        item_types=summaries.item_types,
        mutation_effects=_compute_mutation_effects(functions, summaries, calls, program),
        reaching_recursion=_find_reachable_from_cycles(reverse_graph(calls)),
        reachable_from_recursion=_find_reachable_from_cycles(calls),
    )
    result.update(
        {n: function.attach_program(program, result) for n, function in functions.items()}
    )
    return dict(result)


def _find_free_variables(functions: Functions) -> dict[int, set[str]]:
    """Return, by function, the variables other than parameters that are live at its entry, ignoring
    the implicit reads of its calls."""
    free, empty_facts = {}, ProgramFacts()
    for number, function in functions.items():
        if not function.is_top_level:
            isolated = function.attach_program(empty_facts, {})
            live_in = isolated.decode_variables(compute_liveness(isolated).before[0])
            free[number] = set(live_in) - set(function.parameters)
    return free


def _analyse_scopes(functions: Functions, free: Mapping[int, set[str]]) -> ProgramFacts:
    previous = functions[TOP_LEVEL].program
    nonlocals: set[str] = set()
    clobbered: set[str] = set()
    for number, names in free.items():
        nonlocals |= names
        insertions = functions[number].find_instructions(tac.TupleInsert)
        clobbered |= names.intersection(insertion.target for insertion in insertions)
        if functions[number].find_instructions(tac.Halt):
            nonlocals |= previous.results
    return ProgramFacts(
        previous.shared,
        previous.results,
        frozenset(nonlocals),
        frozenset(clobbered),
        previous.possible_types,
        previous.may_test_identity,
    )


def _resolve_callees(function: Function, summaries: Summaries) -> Function:
    def resolve_call(instruction: tac.Instruction) -> tac.Instruction:
        if not isinstance(instruction, Call):
            return instruction
        code = (summaries.get_summary(function.number, instruction.function) or ANY_VALUE).value
        callee = code.number if isinstance(code, FunctionValue) else UNKNOWN_CALLEE
        if callee == instruction.callee:
            return instruction
        return replace_fields(instruction, callee=callee)

    return function.replace_blocks(
        [
            b.replace_code(map(resolve_call, b.code)) if b.has_instruction(Call) else b
            for b in function.blocks
        ]
    )


def _build_call_graph(functions: Functions, summaries: Summaries, is_cell: bool) -> Graph:
    """Return the callees of each function. An unresolved call may reach any function that escapes
    and, if `is_cell`, the functions of other cells."""
    calls: list[list[int]] = [[] for _ in range(max(*functions, UNKNOWN_CALLEE) + 1)]
    for number, function in functions.items():
        calls[number] = sorted({call.callee for call in function.find_instructions(Call)})
    calls[UNKNOWN_CALLEE] = sorted(summaries.escaped) + [UNKNOWN_CALLEE] * is_cell
    return calls


def _find_reachable_from_cycles(graph: Graph) -> frozenset[int]:
    """Return the nodes reachable from a cycle, which a topological sort never removes."""
    in_degrees = {node: len(sources) for node, sources in enumerate(reverse_graph(graph))}
    ready = [node for node, in_degree in in_degrees.items() if not in_degree]
    while ready:
        del in_degrees[node := ready.pop()]
        for target in graph[node]:
            in_degrees[target] -= 1
            if not in_degrees[target]:
                ready.append(target)
    return frozenset(in_degrees)


def _compute_mutation_effects(
    functions: Functions, summaries: Summaries, calls: Graph, program: ProgramFacts
) -> dict[int, int]:
    """Return the list mutations of each function, including those of its callees."""
    direct_effects = [0] * len(calls)
    direct_effects[UNKNOWN_CALLEE] = 0 if program.shared is None else CHANGES
    for number, function in functions.items():
        for block in () if function.is_top_level else function.blocks:
            for instruction, operands in zip(block.code, block.operands, strict=True):
                if (
                    isinstance(instruction, Call)
                    or not get_signature(instruction).effects & CHANGES
                ):
                    continue
                if getattr(instruction, "sequence", None) not in function.local_lists:
                    operand_types = [
                        (summaries.get_summary(number, operand) or ANY_VALUE).type
                        & program.possible_types
                        for operand in operands
                    ]
                    effects = get_signature(instruction, operand_types).effects
                    direct_effects[number] |= effects & CHANGES
    analysis = Analysis(
        direction="backward",
        boundary=0,
        initial=0,
        merge=or_,
        transfer=lambda number, callee_effects: direct_effects[number] | callee_effects,
    )
    return dict(enumerate(solve(analysis, calls).before))


def _compute_entry_summaries(
    functions: Functions,
    free: Mapping[int, set[str]],
    summaries: Summaries,
    calls: Graph,
    program: ProgramFacts,
) -> Iterator[tuple[tuple[int, str], ValueSummary]]:
    """Yield the summary of each parameter and free variable at the entry of its function."""
    numbers = {name: number for number, name in enumerate(sorted(program.nonlocals))}
    defined = _find_defined_globals(functions, summaries.escaped, calls, numbers) if numbers else []
    for number, names in free.items():
        for name in functions[number].parameters:
            yield (number, name), summaries.get_summary(number, name) or ANY_VALUE
        for name in names:
            summary = summaries.get_summary(number, name)
            if not (summary and defined[number] >> numbers[name] & 1):
                summary = ValueSummary((summary or ANY_VALUE).type | UNDEFINED)
            yield (number, name), summary


def _find_defined_globals(
    functions: Functions, escaped: set[int], calls: Graph, numbers: Mapping[str, int]
) -> list[int]:
    """Return, by function, the bitset of the globals that are defined whenever the function runs.

    A defined global stays defined. So the result has the globals that are defined at every call of
    the function and, if the function escapes, at its `def`.
    """

    def get_activated_function(instruction: tac.Instruction) -> int | None:
        if isinstance(instruction, Call) and instruction.callee != UNKNOWN_CALLEE:
            return instruction.callee
        if isinstance(instruction, Def) and instruction.number in escaped:
            return instruction.number
        return None

    def get_assigned_globals(block: Block) -> int:
        return make_bitset(numbers[name] for name in block.assigned if name in numbers)

    top_level = functions[TOP_LEVEL]
    assigns = [get_assigned_globals(block) for block in top_level.blocks]
    top_level_solution = solve_must_analysis(assigns, [0] * len(assigns), top_level.successors)
    defined_on_entry = [UNIVERSE] * len(calls)
    for block, defined in zip(top_level.blocks, top_level_solution.before, strict=True):
        if not block.has_instruction(Call, Def):
            continue
        for instruction, target in zip(block.code, block.targets, strict=True):
            after = defined | 1 << numbers[target] if target and target in numbers else defined
            if (number := get_activated_function(instruction)) is not None:
                defined_on_entry[number] &= defined if isinstance(instruction, Call) else after
            defined = after
    activation_graph: list[list[int]] = [[] for _ in calls]
    for number, function in functions.items():
        activations: list[Call | Def] = [
            *function.find_instructions(Call),
            *function.find_instructions(Def),
        ]
        activation_graph[number] = sorted(
            set(filter(None, map(get_activated_function, activations)))
        )
    analysis = Analysis(
        "forward", UNIVERSE, UNIVERSE, and_, lambda n, known: known & defined_on_entry[n]
    )
    return solve(analysis, activation_graph).after
