"""Recognising loops that iterate over a value, which Python's `for` runs several times faster.

        i = 0
    1 : n = len(s); t = i < n; iffalse t goto 2           for x in s:
        x = s[i]; i = i + 1; ...; goto 1                      ...

No other code in or after that loop may use `i`, `n` or `t`, and the loop may not assign `s`.

    1 : x = next(s); t = is_item(x); iffalse t goto 2     for x in s:
        ...; goto 1                                           ...

If the iterator may be lazy, the loop keeps its tests, and only `next` is replaced:

    1 : p = producer(s)                                   for x in (FOREVER if lazy else s):
        x = p() if p else next(s)                             p = producer(s); if p: x = p()
        t = is_item(x); iffalse t goto 2; ...; goto 1         if x is NOTHING: break
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from lowerlab_vm.jit.tac.copy_propagation import JitInstruction
from lowerlab_vm.jit.tac.variables import Body
from lowerlab_vm.machines.tac import instructions as tac

Steps = Mapping[int, list[JitInstruction]]


class Iteration(NamedTuple):
    item: str
    first: JitInstruction  # the `len` or the `next`, whose operand is the iterable
    absorbed: tuple[JitInstruction, ...]  # the steps that the `for` statement replaces
    exit_path: tuple[int, ...]  # the blocks that run when the iterable is exhausted
    producer: tac.Operand | None = None  # if it may be lazy: the producer, or its iterator


def match_iterator_loop(
    header: int, body: Body, steps: Steps, is_shared: Callable[[str], bool]
) -> Iteration | None:
    """Return the loop at `header` as an `Iteration`, if it takes its items with `next`."""
    loop, producer, path = body.loop_forest.loop_at[header], None, [header]
    match steps[header]:
        case [*producer_steps, JitInstruction(_, tac.Branch(), _, [str(p)])] if (
            len(producer_steps) < 2
        ):
            path.append(eager_block := body.successors[header][1])
            path += body.successors[eager_block]
            if (
                len(path) != 3
                or len(steps[eager_block]) != 1
                or body.loop_forest.sources[eager_block] != [header]
            ):
                return None
            producer = (
                producer_steps[0].operands[0]
                if producer_steps and producer_steps[0].operands
                else p
            )
            expected = [("producer", p, steps[eager_block][0].operands)] * len(producer_steps)
            if [
                (x.instruction.operation, x.target, x.operands) for x in producer_steps
            ] != expected:
                return None
    match [step for block in (path[1:] if producer else path) for step in steps[block]]:
        case [
            JitInstruction(_, tac.Primitive(name="next"), str(x), [str(s)]) as first,
            JitInstruction(_, tac.Primitive(name="is_item"), str(t), [tested]) as test,
            JitInstruction(_, tac.Branch(), _, [condition]) as branch,
        ] if (tested, condition) == (x, t) and len({x, s, t}) == 3:
            body_block, exit_block = body.successors[path[-1]]
        case _:
            return None
    skipped = [step.target for block in path for step in steps[block] if step.target]
    if (
        len(loop.headers) > 1
        or exit_block in loop.members
        or not loop.members.issuperset([*path, body_block])
        or any(is_shared(y) or body.is_live_in(y, exit_block) for y in skipped)
        or body.is_live_in(x, header)
        or body.is_live_in(t, body_block)
        or any(step.target in (s, producer or s) for block in loop.members for step in steps[block])
    ):
        return None
    return Iteration(x, first, (first,) if producer else (first, test, branch), (*path,), producer)


def match_sequence_loop(
    header: int, body: Body, steps: Steps, is_observable: Callable[[str], bool]
) -> Iteration | None:
    """Return the loop at `header` as an `Iteration`, if it indexes a sequence from 0 up."""
    loop = body.loop_forest.loop_at[header]
    match steps[header], loop.headers:
        case [
            JitInstruction(_, tac.Unary(operation="length"), str(n), [s]),
            JitInstruction(_, tac.Binary(operator="<"), str(t), [str(i), bound]),
            JitInstruction(_, tac.Branch(), _, [condition]),
        ], [_] if (bound, condition) == (n, t) and len({s, i, n, t}) == 4:
            first, exit_block = body.successors[header]
        case _:
            return None
    if exit_block in loop.members or len(body.loop_forest.sources[first]) > 1:
        return None
    if (
        any(map(is_observable, (i, n, t)))
        or body.is_live_out(n, header)
        or body.is_live_out(t, header)
    ):
        return None
    match steps[first][:2]:
        case [
            JitInstruction(_, tac.Load(), str(x), loaded) as load,
            JitInstruction(_, tac.Binary(operator="+"), counter, added) as increment,
        ] if (loaded, counter, added) == ((s, i), i, (i, tac.Constant(1))) and x not in (s, i):
            pass
        case _:
            return None
    body_steps = (step for block in loop.members - {header} for step in steps[block])
    if any(
        step.target in (s, i) or i in step.operands
        for step in body_steps
        if step is not load and step is not increment
    ):
        return None
    exits = {
        successor for block in loop.members for successor in body.successors[block]
    } - loop.members
    if any(body.is_live_in(i, block) for block in exits):
        return None
    entries = (source for source in body.loop_forest.sources[header] if source not in loop.members)
    if not all(block is not None and _assigns_zero(steps[block], i) for block in entries):
        return None
    return Iteration(x, steps[header][0], (*steps[header], load, increment), (header,))


def _assigns_zero(steps: list[JitInstruction], name: str) -> bool:
    last = next((step for step in reversed(steps) if step.target == name), None)
    return bool(
        last and isinstance(last.instruction, tac.Copy) and last.operands == (tac.Constant(0),)
    )
