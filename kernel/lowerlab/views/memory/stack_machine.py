"""The `heap` view of SPY on SSM: the final frames and objects, and then one collection.

The collection is the run's last. If the run needed none, the view calls the program's collector
after the run has ended, as a debugger could.
"""

from contextlib import suppress
from dataclasses import replace

from lowerlab.views.memory import objects
from lowerlab.views.memory.collection import CollectionRecorder
from lowerlab.views.memory.observer import ObservedRun, watch_store
from lowerlab.views.memory.snapshot import MemoryDiagram
from lowerlab.views.memory.tagged import inspect_memory
from lowerlab.views.unit import CompilationUnit
from lowerlab_compiler.lowering import layout
from lowerlab_vm.jit.ssm import driver
from lowerlab_vm.support.diagnostics import LowerlabError, format_count


def build_diagrams(unit: CompilationUnit, rerun_unit: CompilationUnit) -> list[MemoryDiagram]:
    """Run `unit`, and return its object diagram, followed by a collection's diagram if any.

    `rerun_unit` is the same program with a second reader of the same input.
    """
    run, notes = _start_run(unit), []
    recorder = CollectionRecorder(run, unit.untruncated)
    try:
        driver.run_to_completion(run.machine)
    except LowerlabError as fault:
        notes.append(objects.format_fault_note(fault))
    object_diagram = objects.build_object_diagram(inspect_memory(run), notes, unit.untruncated)
    if run.store.collection_count:
        count = format_count(run.store.collection_count, "collection")
        collection_diagram = recorder.build_diagram(f"The run made {count}. This is the last.")
    elif run.machine.halted and run.read_runtime_variable("chunk"):
        collection_diagram = _force_collection(
            run if run.collector else _rerun_with_collector(rerun_unit), unit.untruncated
        )
    else:
        collection_diagram = None
    return [object_diagram, collection_diagram] if collection_diagram else [object_diagram]


def _start_run(unit: CompilationUnit) -> ObservedRun:
    machine = unit.create_replay_machine()
    assert machine
    watch_store(unit, machine)
    return ObservedRun(unit, machine)


def _rerun_with_collector(unit: CompilationUnit) -> ObservedRun:
    """Run `unit` again with the collector linked, but never triggered.

    Straight-line code links the collector only under `--stress`, so enable that option and postpone
    each collection with a watchpoint.
    """
    run = _start_run(
        replace(unit, options=replace(unit.options, stress=True), _compilation_cache=[])
    )
    if run.collector:
        due = run.locations.library["due"]
        run.store.watchpoints[due] = lambda: run.store.update({due: run.store[due] + layout.REGION})
        with suppress(LowerlabError):
            driver.run_to_completion(run.machine)
    return run


class _CollectionFinished(Exception):
    """Stops a forced collection before the collector returns, since it has no caller."""


def _force_collection(run: ObservedRun, untruncated: bool) -> MemoryDiagram | None:
    if not (run.collector and run.machine.halted):
        return None
    machine, recorder = run.machine, CollectionRecorder(run, untruncated)
    record = run.store.on_collection_end

    def stop_collector() -> None:
        record()
        raise _CollectionFinished

    run.store.on_collection_end, run.is_forced_collection = stop_collector, True
    machine.runtime.stack.append(run.read_runtime_variable("roots"))
    machine.pc, machine.halted = run.collector[0], False
    with suppress(_CollectionFinished, LowerlabError):
        driver.run_to_completion(machine)
    return recorder.build_diagram("The run needed no collection, so this is one made at its end.")
