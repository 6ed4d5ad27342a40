"""Calls and returns, on a machine that has no indirect jump.

Every call in the program has a number, its return point. The caller leaves the arguments on the
stack, pushes a frame that holds the return point, and jumps. The callee leaves its result on the
stack, and returns by a binary search for the return point among the return points of its callers.

A function that is used as a value is a number too, and is found by the same kind of search. Any
indirect call may have called such a function, so all of them share one return dispatch.
"""

from collections import defaultdict
from collections.abc import Sequence

from lowerlab_compiler.backends.ssm.emitter import Emitter
from lowerlab_compiler.backends.ssm.frames import Frames
from lowerlab_compiler.core import nodes as core
from lowerlab_vm.machines.ssm.instructions import (
    CALLEE,
    FRAME_POINTER,
    FRAMES,
    Function,
    Label,
    Opcode,
    ReturnPoint,
)
from lowerlab_vm.machines.ssm.runtime import LIMITS

_DispatchCase = tuple[int, str]  # a number, and the label to jump to for that number


class CallEmitter:
    """A `callee` is a function's variable, or `None` for the target of an indirect call."""

    def __init__(self, out: Emitter, frames: Frames, max_depth: int) -> None:
        self.out, self.frames, self.max_depth = out, frames, max_depth
        self.end = out.new_label("end")
        self.return_points: list[ReturnPoint] = []
        self._current_function: Function | None = None
        self.functions: dict[core.Variable | None, Function] = {}
        for name, function in frames.functions.items():
            has_frame = function in frames.stack_allocated
            link = None if has_frame else frames.get_address(core.Variable())
            self.functions[name] = Function(function.name, link, library=function.span is None)
        self.functions[None] = Function("function", library=True)
        self._entries = {
            callee: out.new_label("lib_" * function.library + function.name)
            for callee, function in self.functions.items()
        }
        self._exits = {
            callee: out.new_label(f"{entry}_return") for callee, entry in self._entries.items()
        }
        self._return_cases: dict[core.Variable | None, list[_DispatchCase]] = defaultdict(list)

    def emit_initialization(self) -> None:
        """Emit code that initializes the frame pointer, if any function needs a frame."""
        if self.frames.stack_allocated:
            self.out.emit(FRAME_POINTER, FRAMES, "store")

    def emit_call(self, callee: core.Variable | None) -> None:
        """Emit a call of `callee`. The arguments are on the stack, below the function's number if
        the call is indirect."""
        out, size, link = self.out, self.frames.size, self.functions[callee].link
        point, resume = len(self.return_points), out.new_label(f"after_{self._entries[callee]}")
        self.return_points.append(ReturnPoint(self._current_function, out.span))
        dispatcher = None if callee in self.frames.numbers else callee
        self._return_cases[dispatcher].append((point, resume))
        if callee is None:
            out.emit(CALLEE, "swap", "store")
        if link is None:  # FP = FP - size; store[FP] = point
            out.emit(FRAME_POINTER, FRAME_POINTER, "load", size, "isub")
            out.emit("dup", point, "store", "store")
        else:
            out.emit(link, point, "store")
        out.emit_jump("jmp", self._entries[callee])
        out.items.append(Label(resume, "resume", span=out.span))
        if link is None:  # FP = FP + size
            out.emit(FRAME_POINTER, FRAME_POINTER, "load", size, "iadd", "store")

    def emit_prologue(self, name: core.Variable) -> None:
        """Emit the entry of function `name`. The depth check has no span, so that its fault is
        reported at the call."""
        out, self._current_function = self.out, self.functions[name]
        out.items.append(Label(self._entries[name], self._current_function, span=out.span))
        if not self._current_function.library:
            span, out.span = out.span, None
            overflow_offset = (self.max_depth + 1) * self.frames.size
            out.emit(FRAME_POINTER, "load", overflow_offset - FRAMES, "idiv")
            out.fail_unless_zero(LIMITS["depth"])
            out.span = span

    def emit_return(self, name: core.Variable) -> None:
        """Emit a jump to the return dispatch of function `name`."""
        self.out.emit_jump("jmp", self._exits[name])

    def emit_return_dispatch(self, callee: core.Variable | None) -> None:
        """Emit the search that returns from `callee`. Every call must already have been emitted."""
        out, link = self.out, self.functions[callee].link
        out.items.append(Label(self._exits[callee], "return", span=out.span))
        if callee in self.frames.numbers:
            out.emit_jump("jmp", self._exits[None])
        elif link is None:
            self._emit_binary_search((FRAME_POINTER, "load", "load"), self._return_cases[callee])
        else:
            self._emit_binary_search((link, "load"), self._return_cases[callee])

    def emit_indirect_call_dispatch(self) -> None:
        """Emit the search that finds a function by its number, if the program needs that search."""
        if self.frames.numbers or self._return_cases[None]:
            self.out.span = None
            self.out.items.append(Label(self._entries[None], self.functions[None]))
            entries = [(n, self._entries[name]) for name, n in self.frames.numbers.items()]
            self._emit_binary_search((CALLEE, "load"), entries)
            self.emit_return_dispatch(None)

    def _emit_binary_search(
        self, fetch: Sequence[Opcode | int], cases: Sequence[_DispatchCase]
    ) -> None:
        """Emit a jump to the case for the number that `fetch` pushes. `cases` is sorted and has no
        negative number, so a number is below `middle` exactly when number / middle is 0."""
        out = self.out
        if len(cases) < 2:
            out.emit_jump("jmp", cases[0][1] if cases else self.end)
            return
        lower, upper = cases[: len(cases) // 2], cases[len(cases) // 2 :]
        middle, label = upper[0]
        out.emit(*fetch, middle, "idiv")
        out.emit_jump("jnz", label := out.new_label("upper") if len(upper) > 1 else label)
        self._emit_binary_search(fetch, lower)
        if len(upper) > 1:
            out.emit_label(label)
            self._emit_binary_search(fetch, upper)
