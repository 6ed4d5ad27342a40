"""Loop-invariant code motion. In SSA form a pure instruction is invariant if all of its operands
are defined outside the loop. It can then move to the *preheader*, a block just before the loop."""

from lowerlab_compiler.core.debug_info import mark_hoisted
from lowerlab_compiler.ssa.ir import Block, Function, Instruction, Phi
from lowerlab_vm.graphs.dominators import Dominators, find_natural_loops


def run(function: Function) -> None:
    """Hoist the invariant instructions of each loop of `function` into the loop's preheader."""
    _add_preheaders(function)
    graph, blocks = function.build_graph(), function.blocks
    if not (loops := find_natural_loops(graph)):
        return
    tree = Dominators(graph)
    for loop in loops:  # innermost first, so that an instruction can leave several loops
        body = [blocks[node] for node in sorted(loop.body, key=tree.search.position.__getitem__)]
        varying = {instruction.target for block in body for instruction in block.instructions}
        kinds = {function.operations[x.operation].kind for block in body for x in block.code}
        preheader, always_executes = blocks[tree.parent[loop.header]], True
        for block in body:
            remaining = []
            for instruction in block.code:
                kind = function.operations[instruction.operation].kind
                # An instruction that may fault is hoisted only if it would execute first anyway.
                can_hoist = (kind == "pure" and not block.is_cold) or (
                    always_executes
                    and (kind == "checked" or (kind == "load" and "effect" not in kinds))
                )
                if can_hoist and varying.isdisjoint(instruction.uses):
                    hoisted = instruction._replace(span=mark_hoisted(instruction.span))
                    preheader.code.insert(-1, hoisted)
                    varying.discard(instruction.target)
                else:
                    remaining.append(instruction)
                    always_executes &= kind in ("pure", "load")
            block.code = remaining


def _add_preheaders(function: Function) -> None:
    blocks, predecessors = function.blocks, function.compute_predecessors()
    preheaders: dict[Block, Block] = {}
    for loop in find_natural_loops(function.build_graph()):
        header, latches = blocks[loop.header], {blocks[node] for node in loop.latches}
        entries = [
            source for source in dict.fromkeys(predecessors[header]) if source not in latches
        ]
        if len(entries) == 1 and len(entries[0].successors) == 1:
            continue
        preheaders[header] = preheader = Block(
            [Instruction("jump", None, span=header.code[0].span)], [header]
        )
        for entry in entries:
            entry.successors = [
                preheader if target is header else target for target in entry.successors
            ]
        for index, phi in enumerate(header.phis):
            incoming, initial = dict(phi.incoming), function.generate_variable(phi.target)
            operands = tuple(incoming.pop(entry) for entry in entries)
            preheader.phis.append(Phi(initial, operands, tuple(entries)))
            header.phis[index] = Phi(
                phi.target, (initial, *incoming.values()), (preheader, *incoming)
            )
    function.blocks = [
        new_block for block in blocks for new_block in (preheaders.get(block), block) if new_block
    ]
