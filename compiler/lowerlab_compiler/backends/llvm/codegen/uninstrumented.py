"""The uninstrumented variant of a program: the same code, without the bookkeeping for diagnostics.

An instrumented call records its site, checks the depth and checks the stack, all for a diagnostic
that is seldom needed. That costs more than the body of a small function. And because the call
writes to memory, LLVM can neither merge two equal calls nor move a call.

A program that neither reads nor prints can be run twice with no observable difference. So its
executable runs the uninstrumented variant first. That variant still checks every operation, but on
a fault, near the depth limit, or on stack overflow, it *restarts*: `runtime.c` runs the
instrumented variant from the beginning, which reaches the same fault and reports it.
"""

import re

from lowerlab_compiler.backends.llvm.codegen.unit import Translation

_MAX_BUFFER_BYTES = 1 << 20  # a frame must be too small to skip the stack's guard region
_EFFECT = re.compile(r"@(lowerlab_(?!report\b)|array\.)")

# `memory(none)` lets LLVM infer that callers are pure. Without `willreturn`, no call is removed.
_RESTART_DECLARATION = "declare void @lowerlab_start_over() cold noreturn nounwind memory(none)"
_FAULT = """define internal void @lowerlab_fault(ptr, ptr, i64, i32) alwaysinline {
  call void @lowerlab_start_over()
  unreachable
}"""
_BAD_INDEX = _FAULT.replace("lowerlab_fault(ptr, ptr,", "lowerlab_bad_index(i64, i64,")
_ENTER = """define internal i64 @enter(i64 %depth, i32 %site) alwaysinline {
  %deeper = add nuw nsw i64 %depth, 1
  ret i64 %deeper
}"""
_OPAQUE_CHECK = "declare void @check.stack(i64, i32) nounwind memory(none)"
_DECLARED_CHECK = re.compile(r"^declare void @check\.stack\(.*", re.MULTILINE)
_CHECK = """define internal void @check.stack(i64 %depth, i32 %site) alwaysinline {{
  %is.shallow = icmp slt i64 %depth, {safe_depth}
  br i1 %is.shallow, label %ok, label %deep
deep:
  call void @lowerlab_start_over()
  unreachable
ok:
  ret void
}}"""

# These definitions replace those of `support.ll`. The depth check is opaque to LLVM at first, so
# that `tuning` can still remove the check from a function's copies.
DEFINITIONS = {
    "@lowerlab_start_over": _RESTART_DECLARATION,
    "@lowerlab_fault": _FAULT,
    "@lowerlab_bad_index": _BAD_INDEX,
    "@enter": _ENTER,
    "@check.stack": _OPAQUE_CHECK,
}


def is_eligible(translation: Translation) -> bool:
    """Return whether `translation` is recursive, and has no effect other than its results."""
    code = "\n".join(line.text for function in translation.functions for line in function.body)
    is_self_contained = not translation.imports and not translation.c_functions
    is_small = all(function.buffer_bytes < _MAX_BUFFER_BYTES for function in translation.functions)
    return is_self_contained and is_small and "@check.stack(" in code and not _EFFECT.search(code)


def insert_depth_check(module: str, safe_depth: int) -> str:
    """Return the IR `module` with `check.stack` defined to restart at `safe_depth`."""
    module = _DECLARED_CHECK.sub(_CHECK.format(safe_depth=safe_depth), module)
    if "declare void @lowerlab_start_over(" in module:
        return module
    return f"{module}\n{_RESTART_DECLARATION}"
