"""A cache of the object code of Word Core's run-time library.

The library functions that a program is the first to need are compiled together, as a *batch*. A
later program links the batches that define the functions it needs, and compiles only its own code.
"""

import threading
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from lowerlab_compiler.backends.llvm.codegen.module import compile_library, compile_program
from lowerlab_compiler.backends.llvm.codegen.translate import translate_library
from lowerlab_compiler.backends.llvm.codegen.unit import Translation
from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.lowering.symbols import Symbol
from lowerlab_vm.support.limits import Limits


@dataclass(frozen=True, eq=False)
class _Batch:
    code: bytes
    storage: dict[str, core.Variable]  # the variables that the program must define, by symbol
    dependencies: tuple[_Batch, ...]  # direct and transitive


# The batch that defines each function, keyed by optimization level and by the `jit` flag.
_BATCHES = WeakKeyDictionary[core.Variable, dict[tuple[int, bool], _Batch]]()
_COMPILE_LOCK = threading.Lock()


def build_object_files(
    translation: Translation, run_limits: Limits, level: int, jit: bool
) -> list[bytes]:
    """Return the object file of `translation`, followed by the library's object files."""
    library_files, storage = build_library_files(translation, run_limits, level, jit)
    return [compile_program(translation, storage, run_limits, level, jit), *library_files]


def build_library_files(
    translation: Translation, run_limits: Limits, level: int, jit: bool
) -> tuple[list[bytes], dict[str, core.Variable]]:
    """Return the library's object files for `translation`, and the variables that a program must
    define for them, by symbol."""
    with _COMPILE_LOCK:
        batches = _get_batches(translation.imports, run_limits, level, jit)
    storage = translation.storage | {x: v for batch in batches for x, v in batch.storage.items()}
    return [batch.code for batch in batches], storage


def _get_batches(
    functions: dict[core.Variable, core.Function], run_limits: Limits, level: int, jit: bool
) -> list[_Batch]:
    shared = [name for name in functions if isinstance(name, Symbol) and name.kind == "shared"]
    batch_by_name = {name: _BATCHES.setdefault(name, {}).get((level, jit)) for name in shared}
    cached = {
        required: None
        for batch in batch_by_name.values()
        if batch
        for required in (*batch.dependencies, batch)
    }
    if not (missing := [name for name in shared if not batch_by_name[name]]):
        return list(cached)
    module = translate_library(functions, missing)
    new_batch = _Batch(
        compile_library(module, run_limits, level, jit), module.storage, tuple(cached)
    )
    for name in missing:
        _BATCHES[name][level, jit] = new_batch
    return [*cached, new_batch]
