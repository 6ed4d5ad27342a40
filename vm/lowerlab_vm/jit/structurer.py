"""From blocks and jumps to Python's loops and `if`, with the instructions counted.

Code is emitted from top to bottom. The *open* jumps are those that fall through the end of the code
emitted so far. A block is emitted once every jump to it is open. If jumps to other blocks are open
too, each jump sets the variable `go`, and the block is guarded by `if go == N`.

Counting at run time is slow, so the count is kept as a compile-time constant, `pending`, for as
long as possible. It is subtracted from the variable `fuel` only where paths with different pending
counts join, and before control leaves the function. A tight loop does not even subtract on each
iteration: it is a `for` statement whose variable `spent` is the cost of the iterations so far. So
at every line, the exact count is the fuel consumed, plus `spent`, plus `pending`.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from lowerlab_vm.jit.ir import ForLoop, Line, Node, OutputLine
from lowerlab_vm.jit.loops import Loop, LoopForest

_MAX_INDENT_DEPTH = 40  # CPython allows 100 levels of indentation, and loops may add to this depth
_MAX_DUPLICATED_SIZE = 4  # instructions in an exit block that is duplicated for each jump to it
_MAX_TIGHT_LOOP_SIZE = 80  # instructions in a tight loop
ITERATIONS_PER_CHECK = 32  # of a tight loop, between two updates of `fuel`


@dataclass
class _Jump[Site]:
    """A placeholder for a jump, whose code is known only when its target is emitted."""

    depth: int
    target: int
    site: Site
    pending_steps: int
    flushed_steps: int = 0
    exits_tight_loop: bool = False


type _OpenJumps[Site] = dict[int, list[_Jump[Site]]]  # by target, or a target loop's first header


@dataclass
class _LoopContext[Site]:
    """A loop that is being emitted."""

    loop: Loop
    is_tight: bool
    continues: list[_Jump[Site]] = field(default_factory=list)
    breaks: _OpenJumps[Site] = field(default_factory=dict)


def structure_control_flow[Site](
    nodes: Mapping[int, Node[Site]], loop_forest: LoopForest
) -> list[OutputLine[Site]]:
    """Return the control-flow graph `nodes` as the body of a Python function."""
    structurer = _Structurer(nodes, loop_forest)
    entry = loop_forest.entry
    structurer.emit_ready_blocks(structurer.emit_jump(entry, nodes[entry].site, 0, 0), 0)
    lines = list(structurer.render_lines())
    result = []
    for line, next_line in zip(lines, [*lines[1:], None], strict=True):
        if not line.text.endswith(":") or (next_line and next_line.depth > line.depth):
            result.append(line)
        elif line.text != "else:":
            result.append(line._replace(text=f"{line.text} pass"))
    return result


class _Structurer[Site]:
    def __init__(self, nodes: Mapping[int, Node[Site]], loop_forest: LoopForest) -> None:
        self.nodes, self.loop_at = nodes, loop_forest.loop_at
        self.code: list[OutputLine[Site] | _Jump[Site]] = []
        self.enclosing: _LoopContext[Site] | None = None
        # The blocks whose jumps set `go`.
        self.dispatch_targets = {
            block for block, loop in self.loop_at.items() if len(loop.headers) > 1
        }
        self.entry_counts = dict.fromkeys(loop_forest.order, 0)  # incoming edges, except back edges
        sources_of = {block: list(sources) for block, sources in loop_forest.sources.items()}
        for block, node in nodes.items():
            if node.for_loop and node.test:  # the loop's `else` is one more exit edge
                sources_of[node.for_loop.exit_block].append(block)
        for block, sources in sources_of.items():
            loop_members = self.loop_at[block].members if block in self.loop_at else ()
            self.entry_counts[self.get_target_key(block)] += sum(
                source not in loop_members for source in sources
            )

    def get_target_key(self, block: int) -> int:
        return self.loop_at[block].headers[0] if block in self.loop_at else block

    def render_lines(self) -> Iterator[OutputLine[Site]]:
        for item in self.code:
            if isinstance(item, OutputLine):
                yield item
                continue
            depth, site, pending = item.depth, item.site, item.pending_steps
            if item.exits_tight_loop:
                amount = f"spent + {item.flushed_steps}" if item.flushed_steps else "spent"
                yield OutputLine(depth, f"fuel -= {amount}; spent = 0", site, pending)
            elif item.flushed_steps:
                yield OutputLine(depth, f"fuel -= {item.flushed_steps}", site, pending)
            if item.target in self.dispatch_targets:
                yield OutputLine(depth, f"go = {item.target}", site, pending - item.flushed_steps)

    def emit_line(self, depth: int, text: str, site: Site, pending: int) -> None:
        self.code.append(OutputLine(depth, text, site, pending))

    def emit_fuel_check(self, depth: int, site: Site, pending: int) -> None:
        self.emit_line(depth, f"if fuel < {pending}: refuel({pending})", site, pending)

    def emit_jump(self, target: int, site: Site, pending: int, depth: int) -> _OpenJumps[Site]:
        context, jump = self.enclosing, _Jump(depth, target, site, pending)
        jump.exits_tight_loop = bool(
            context and context.is_tight and target not in context.loop.members
        )
        self.code.append(jump)
        return {self.get_target_key(target): [jump]}

    def emit_ready_blocks(self, open_jumps: _OpenJumps[Site], depth: int) -> _OpenJumps[Site]:
        """Emit every block that `open_jumps` make ready, and return the jumps left open."""
        while True:
            target = next(
                (key for key in reversed(open_jumps) if self.is_ready(key, open_jumps[key])), None
            )
            if target is None:
                return open_jumps
            jumps = open_jumps.pop(target)
            if not open_jumps:
                open_jumps = self.emit_target(target, jumps, depth)
                continue
            self.dispatch_targets.update(open_jumps, [target])
            entries = {jump.target for jump in jumps}
            test = f"go == {min(entries)}" if len(entries) == 1 else f"go in {entries}"
            self.emit_line(depth, f"if {test}:", jumps[0].site, jumps[0].pending_steps)
            new_jumps = self.emit_target(target, jumps, depth + 1)
            _merge_jumps(open_jumps, self.emit_nested_blocks(new_jumps, depth + 1))

    def emit_nested_blocks(self, open_jumps: _OpenJumps[Site], depth: int) -> _OpenJumps[Site]:
        """Like `emit_ready_blocks`, but leave the blocks to an outer level if `depth` is large."""
        return (
            self.emit_ready_blocks(open_jumps, depth) if depth < _MAX_INDENT_DEPTH else open_jumps
        )

    def is_ready(self, target: int, jumps: list[_Jump[Site]]) -> bool:
        return len(jumps) == self.entry_counts[target] or self.is_immediate_exit(target)

    def is_immediate_exit(self, target: int) -> bool:
        """Return whether a jump to `target` can be just a `continue`, `break` or `return`."""
        if self.enclosing:
            loop = self.enclosing.loop
            if target == loop.headers[0] or target not in loop.members:
                return True
        return self.is_short_exit_block(target)

    def is_short_exit_block(self, target: int) -> bool:
        return not self.nodes[target].targets and self.nodes[target].size <= _MAX_DUPLICATED_SIZE

    def emit_target(self, target: int, jumps: list[_Jump[Site]], depth: int) -> _OpenJumps[Site]:
        context, node, first = self.enclosing, self.nodes[target], jumps[0]
        if self.is_short_exit_block(target):
            flush_early = first.exits_tight_loop and len(node.lines) == 1  # updates `fuel` once
            pending = _unify_pending_steps(jumps, -node.size if flush_early else None)
            return self.emit_block(target, pending, depth)
        if context and target == context.loop.headers[0]:
            self.emit_line(depth, "continue", first.site, first.pending_steps)
            context.continues += jumps
            return {}
        if context and target not in context.loop.members:
            self.emit_line(depth, "break", first.site, first.pending_steps)
            _merge_jumps(context.breaks, {target: jumps})
            return {}
        if target in self.loop_at:
            return self.emit_loop(self.loop_at[target], _unify_pending_steps(jumps), depth)
        return self.emit_block(target, _unify_pending_steps(jumps), depth)

    def emit_loop(self, loop: Loop, pending: int, depth: int) -> _OpenJumps[Site]:
        outer, context = self.enclosing, _LoopContext[Site](loop, self.is_tight(loop))
        self.enclosing, header = context, self.nodes[loop.headers[0]]
        if header.for_loop:
            self.emit_for_loop(header.for_loop, context, pending, depth)
        elif context.is_tight:
            self.emit_tight_loop(header.site, context, pending, depth)
        else:
            self.emit_line(depth, "while True:", header.site, pending)
            self.emit_dispatch(loop.headers, pending, depth + 1)
            _unify_pending_steps(context.continues, pending)
        self.enclosing = outer
        return context.breaks

    def is_tight(self, loop: Loop) -> bool:
        """Return whether `loop` is short, is innermost, and never needs the exact count."""
        if (
            len(loop.members) > _MAX_TIGHT_LOOP_SIZE
            or sum(block in self.loop_at for block in loop.members) > 1
        ):
            return False
        nodes = [self.nodes[block] for block in loop.members]
        if any(line.flushes_count or line.checks_limit for node in nodes for line in node.lines):
            return False
        size = sum(node.size for node in nodes)
        return size <= _MAX_TIGHT_LOOP_SIZE and not any(node.for_loop for node in nodes)

    def emit_for_loop(
        self, for_loop: ForLoop[Site], context: _LoopContext[Site], pending: int, depth: int
    ) -> None:
        (head, size, exit_block), header = for_loop, context.loop.headers[0]
        site = self.nodes[header].site
        self.emit_line(depth, f"{head.text}:", head.site, pending + head.executed_count)
        self.emit_fuel_check(depth + 1, site, pending)
        self.emit_ready_blocks(self.emit_block(header, pending, depth + 1), depth + 1)
        self.emit_line(depth, "else:", site, pending + size)
        _merge_jumps(context.breaks, self.emit_jump(exit_block, site, pending + size, depth + 1))
        _unify_pending_steps(context.continues, pending)

    def emit_tight_loop(
        self, site: Site, context: _LoopContext[Site], pending: int, depth: int
    ) -> None:
        self.emit_line(depth, "while True:", site, pending)
        head = len(self.code)
        self.emit_ready_blocks(
            self.emit_block(context.loop.headers[0], pending, depth + 2), depth + 2
        )
        iteration_steps = _unify_pending_steps(context.continues) - pending
        step_totals = tuple(range(0, iteration_steps * ITERATIONS_PER_CHECK, iteration_steps))
        self.code.insert(head, OutputLine(depth + 1, f"for spent in {step_totals}:", site, pending))
        self.emit_line(depth + 1, "else:", site, pending)
        self.emit_line(
            depth + 2, f"fuel -= {iteration_steps * ITERATIONS_PER_CHECK}; spent = 0", site, pending
        )
        self.emit_fuel_check(depth + 2, site, pending)
        self.emit_line(depth + 2, "continue", site, pending)
        self.emit_line(depth + 1, "break", site, pending)

    def emit_dispatch(self, headers: Sequence[int], pending: int, depth: int) -> None:
        """Emit a binary search for the header that `go` selects."""
        site, half = self.nodes[headers[0]].site, len(headers) // 2
        if half:
            self.emit_line(depth, f"if go < {headers[half]}:", site, pending)
            self.emit_dispatch(headers[:half], pending, depth + 1)
            self.emit_dispatch(headers[half:], pending, depth)  # the first half never falls through
        else:
            self.emit_fuel_check(depth, site, pending)
            self.emit_ready_blocks(self.emit_block(headers[0], pending, depth), depth)

    def emit_block(self, block_index: int, pending: int, depth: int) -> _OpenJumps[Site]:
        node = self.nodes[block_index]
        for text, site, executed, flushes_count, checks_limit in node.lines:
            if flushes_count and pending + executed:
                self.emit_line(depth, f"fuel -= {pending + executed}", site, pending + executed)
                pending = -executed
            if checks_limit:
                self.emit_fuel_check(depth, site, pending + executed)
            for part in text.split("\n"):
                self.emit_line(depth, part, site, pending + executed)
        pending += node.size
        if node.test:
            return self.emit_branch(node.test, node.targets, pending, depth)
        return self.emit_jump(node.targets[0], node.site, pending, depth) if node.targets else {}

    def emit_branch(
        self, test: Line[Site], targets: Sequence[int], pending: int, depth: int
    ) -> _OpenJumps[Site]:
        """Emit an `if`. If its first arm never falls through, the second needs no `else`."""
        first, second = sorted(
            targets,
            key=lambda block: (not self.is_immediate_exit(self.get_target_key(block)), block),
        )

        def emit_arm(target: int) -> _OpenJumps[Site]:
            jumps = self.emit_jump(target, test.site, pending, depth + 1)
            return self.emit_nested_blocks(jumps, depth + 1)

        negation = "not " * (first != targets[0])
        self.emit_line(depth, f"if {negation}{test.text}:", test.site, pending)
        if not (open_jumps := emit_arm(first)):
            return self.emit_jump(second, test.site, pending, depth)
        self.emit_line(depth, "else:", test.site, pending)
        _merge_jumps(open_jumps, emit_arm(second))
        return open_jumps


def _unify_pending_steps[Site](jumps: list[_Jump[Site]], pending: int | None = None) -> int:
    """Make all `jumps` arrive with the count `pending`, and return that count.

    The default is their minimum, so that at least one jump need not update `fuel`.
    """
    if pending is None:
        pending = min(jump.pending_steps for jump in jumps)
    for jump in jumps:
        jump.flushed_steps = jump.pending_steps - pending
    return pending


def _merge_jumps[Site](open_jumps: _OpenJumps[Site], new_jumps: _OpenJumps[Site]) -> None:
    """Add `new_jumps` to the end of `open_jumps`, where the search for a ready block starts."""
    for target, jumps in new_jumps.items():
        open_jumps[target] = open_jumps.pop(target, [])
        open_jumps[target] += jumps
