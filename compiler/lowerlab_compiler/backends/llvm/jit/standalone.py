"""Runs a module of LLVM IR that another compiler wrote. It may crash, so this file is a script.

The module starts at `main`, and may call the C library. Or it starts at `lowerlab_program`, as our
listings do, and may use the run-time library. The script takes the path of a pickled `Job`. It
ends its standard error with `REPORT_MARKER` and the outcome, in JSON.
"""

import ctypes
import json
import os
import pickle
import re
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from llvmlite import binding as llvm

from lowerlab_compiler.backends.llvm import toolchain
from lowerlab_compiler.backends.llvm.codegen.module import (
    StackBudget,
    build_listing,
    compute_stack_budget,
)
from lowerlab_compiler.backends.llvm.codegen.unit import Translation, format_global_definition
from lowerlab_compiler.backends.llvm.jit import runner
from lowerlab_compiler.backends.llvm.jit.services import C_LIBRARY
from lowerlab_compiler.backends.llvm.runtime_cache import build_library_files
from lowerlab_vm.runtime.host import Host
from lowerlab_vm.support.limits import Limits

REPORT_MARKER = "\0lowerlab:"
_OUR_ENTRY = re.compile(r"^define [^@]*@lowerlab_program\(", re.MULTILINE)


class Job(NamedTuple):
    """The IR `text`. If it starts at `lowerlab_program`, the other fields have what it may need:
    `support` is IR with weak definitions, and `library` has object files."""

    text: str
    support: tuple[str, ...] = ()
    library: tuple[bytes, ...] = ()
    stack: StackBudget | None = None


def uses_runtime(text: str) -> bool:
    """Return whether the IR `text` starts at `lowerlab_program`."""
    return bool(_OUR_ENTRY.search(text))


def build_runtime_job(text: str, translations: list[Translation], limits: Limits) -> Job:
    """Return the job for `text`, with the parts of the run-time library that `translations` use."""
    support, library = [], [runner.compile_stubs()]
    for translation in translations:
        files, storage = build_library_files(translation, limits, level=0, jit=True)
        library += files
        data = {
            name: format_global_definition(item, name, "weak") for name, item in storage.items()
        }
        lines = build_listing(replace(translation, data=translation.data | data), limits, level=0)
        module = "\n".join(line.text for line in lines)
        module = _OUR_ENTRY.sub("define internal void @unused(", module)
        module = re.sub(r"(?m)^define internal(?=[^@]*@lib\.)", "define weak", module)
        support.append(module.replace("= dso_local global", "= weak global"))
    support.append(
        f"@lowerlab_due = weak global i64 {limits.steps or 2**62}\n"
        "@lowerlab_stack_floor = weak global ptr null\n"
        f"@lowerlab_calls = weak global [{limits.depth} x i32] zeroinitializer"
    )
    stack = compute_stack_budget(translations[0], limits)
    return Job(text, tuple(support), tuple(dict.fromkeys(library)), stack)


def _run_job(job: Job) -> dict[str, Any]:
    """Run `job`, and return its `results`, its `fault`, or why it is `malformed`."""
    try:
        module = llvm.parse_assembly(job.text)
        module.verify()
        for text in job.support:
            module.link_in(llvm.parse_assembly(text))
    except RuntimeError as error:
        return {"malformed": str(error).removeprefix("LLVM IR parsing error\n")}
    defined = {function.name for function in module.functions if not function.is_declaration}
    for function in module.functions:
        is_provided = function.name.startswith(
            ("llvm.", "lib.", "lowerlab_") if job.stack else "llvm."
        )
        if not (is_provided or function.name in defined or hasattr(C_LIBRARY, function.name)):
            return {"malformed": f"`@{function.name}` is not defined, and is not in the C library"}
    if not (job.stack or "main" in defined):
        return {"malformed": "it does not define `@main`"}
    code = toolchain.compile_object(str(module), level=0, codegen_level=0, jit=True)
    with runner.load_object_files([code, *job.library]) as get_address:
        if not job.stack:
            return {"results": [ctypes.CFUNCTYPE(ctypes.c_int32)(get_address("main"))()]}
        host = Host(sys.stdout.write, sys.stdin.readline)
        with host.activate_limits():
            services = runner.Execution(host, get_address, job.stack).services
        if services.cause:
            return {"fault": getattr(services.cause, "message", "the program ran out of memory")}
        return {"results": services.results}


if __name__ == "__main__":
    outcome = _run_job(pickle.loads(Path(sys.argv[1]).read_bytes()))
    sys.stdout.flush()
    C_LIBRARY.fflush(None)
    print(REPORT_MARKER + json.dumps(outcome), file=sys.stderr, flush=True)
    os._exit(0)
