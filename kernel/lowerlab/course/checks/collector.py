"""The check of a copying collector. The first failing heap is shrunk and drawn."""

from base64 import b64encode
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

from IPython.core.getipython import get_ipython
from IPython.display import display

from lowerlab.course.checks import (
    feedback,
    heap_graphs,
    heap_validation,
    parts,
    reference_detection,
)
from lowerlab.course.checks.behaviour import Behaviour, CheckFailed
from lowerlab.course.checks.guard import CallFailed, Guard
from lowerlab.course.checks.heap_graphs import HeapSpec
from lowerlab.course.checks.heap_validation import VALIDATORS, Violation
from lowerlab.course.checks.substitution import run_with_fallback
from lowerlab.heaps import Heap, build_roots_region, build_space_region
from lowerlab.views.memory.snapshot import render_diagrams
from lowerlab.views.memory.words import HeapSnapshot, build_word_diagram
from lowerlab.views.rendering.output import Rendering, format_preformatted
from lowerlab_vm.support.diagnostics import UsageError, format_count, join_alternatives

_BASE_LINE_LIMIT, _LINES_PER_WORD = 10_000, 200  # limit the student's Python on one heap
_MAX_SHRINK_COST = 600_000  # total `_TestCase.cost` allowed for shrinking one failure
_REFERENCE_MODULES = heap_graphs, heap_validation, "lowerlab_vm.graphs.traversal"
_NOT_IMPLEMENTED = "is not written yet"


@dataclass(frozen=True)
class _TestCase:
    """One call of the student's function. `heap` is the heap after the call, or `None` if it is too
    malformed to draw. `cost` is a weighted sum of executed lines and heap words."""

    spec: HeapSpec
    heap: Heap | None
    answer: Any
    violation: Violation | None
    stdout: str
    cost: int


class Collector:
    """Check `function` as the given `step` of a collector:

    reachable(heap)       returns the set of the live objects' addresses
    forward(heap, word)   returns the word's value in to-space, and copies its object if necessary
    collect(heap)         moves all live objects to the other semispace
    new(heap, fields)     returns a pointer to a new object, and collects first if necessary
    """

    def __init__(
        self, function: Callable[..., Any], step: str = "collect", *, own_work: bool = False
    ) -> None:
        if not callable(function):
            raise UsageError(f"a check needs a function, not a `{type(function).__name__}`")
        if step not in VALIDATORS:
            raise UsageError(
                f"a collector has no step `{step}`", f"choose {join_alternatives(VALIDATORS)}"
            )
        self._name, self._step = getattr(function, "__name__", "function"), step
        self._function = (
            reference_detection.own_work(function, *_REFERENCE_MODULES) if own_work else function
        )

    def heaps(self, *heaps: Heap, fields: int = 0) -> None:
        """Check the function on `heaps`. For `new`, the last `fields` roots of each heap become the
        new object's fields."""
        if not all(isinstance(heap, Heap) for heap in heaps):
            raise UsageError("expected heaps", "make them with `lowerlab.heaps.build`")
        field_count = fields * (self._step == "new")
        self._run_test_cases(
            [heap_graphs.extract_spec(heap, field_count) for heap in heaps], "heap"
        )

    def generated(self, count: int, *, seed: int = 0) -> None:
        """Check the function on `count` random heaps, which `seed` determines."""
        specs = islice(heap_graphs.generate_specs(seed, with_fields=self._step == "new"), count)
        self._run_test_cases(sorted(specs, key=lambda spec: spec.size), "generated heap")

    def _run_test_cases(self, specs: Iterable[HeapSpec], noun: str) -> None:
        results = [self._run_and_record(spec) for spec in specs]
        if all(results):
            feedback.show_success(f"Passed on {format_count(len(results), noun)}.")
        else:
            feedback.show_failure(
                f"Passed on {sum(results)} of {format_count(len(results), noun)}."
            )

    def _run_and_record(self, spec: HeapSpec) -> bool:
        """Return whether the function passes on `spec`. Inside a part a failure is recorded, and
        outside a part it is raised."""
        test_case, part_results = self._run_test_case(spec), parts.get_part_results()
        if test_case.violation and test_case.violation.kind == _NOT_IMPLEMENTED:
            raise feedback.report_message(f"Not written yet: {test_case.violation.detail}")
        if test_case.violation and not (part_results and part_results.has_failure):
            failure = self._report_failure(self._shrink_test_case(test_case), spec)
            if not part_results:
                raise failure
        if part_results:
            # Heaps with no live object, or on which `new` must fault, share one expected answer,
            # so that `PartResults.credit_fraction` scores them as a separate group.
            is_nontrivial = heap_validation.can_allocate(spec) if self._step == "new" else spec.live
            part_results.results.append(
                (object() if is_nontrivial else True, not test_case.violation)
            )
        return not test_case.violation

    def _run_test_case(self, spec: HeapSpec) -> _TestCase:
        return run_with_fallback(lambda: self._call_and_validate(spec), lambda case: case.violation)

    def _call_and_validate(self, spec: HeapSpec) -> _TestCase:
        (heap, fields), function = spec.build_heap(), self._function
        guard = Guard(_BASE_LINE_LIMIT + _LINES_PER_WORD * (spec.size + len(spec.roots)))
        calls: dict[str, Callable[[Heap], Any]] = {
            "forward": lambda heap: [function(heap, root) for root in list(heap.roots)],
            "new": lambda heap: function(heap, fields),
        }
        if self._step == "forward":
            heap.flip()
        answer, violation, is_drawable = None, None, False
        try:
            answer = guard.call_function(calls.get(self._step, function), heap)
        except reference_detection.Borrowed as borrowed_error:
            feedback.report_message(str(borrowed_error))
            raise
        except CallFailed as failed_call:
            violation = self._classify_failed_call(spec, failed_call.behaviour)
            answer = failed_call
        try:
            heap_validation.check_well_formed(spec, heap)
            is_drawable = True
            if not isinstance(answer, CallFailed):
                VALIDATORS[self._step](spec, heap, answer)
        except Violation as error:
            violation = violation or error
        cost = guard.executed_lines + 10 * spec.size + 100
        return _TestCase(spec, heap if is_drawable else None, answer, violation, guard.stdout, cost)

    def _classify_failed_call(self, spec: HeapSpec, behaviour: Behaviour) -> Violation | None:
        detail = f"{behaviour.reason}\n{behaviour.detail}".strip()
        match behaviour.exit_status:
            case "unwritten":
                innermost = (
                    behaviour.detail.rpartition("\n")[2].removeprefix("in ").partition(":")[0]
                )
                return Violation(
                    _NOT_IMPLEMENTED, f"`{innermost or self._name}` raised {behaviour.reason}"
                )
            case "stopped":
                return Violation(
                    "was stopped", f"Is there an endless loop? {detail[:1].upper()}{detail[1:]}"
                )
            case "fault" if self._step == "new":
                can_allocate = heap_validation.can_allocate(spec)
                return (
                    Violation("gives up, though the object can fit", detail)
                    if can_allocate
                    else None
                )
        return Violation(f"raised {behaviour.reason.partition(':')[0] or 'an exception'}", detail)

    def _shrink_test_case(self, test_case: _TestCase) -> _TestCase:
        """Repeatedly take the first smaller heap that causes the same kind of violation, until none
        does or `_MAX_SHRINK_COST` is exceeded."""
        cost, kind = 0, test_case.violation and test_case.violation.kind
        while True:
            for spec in heap_graphs.generate_shrink_candidates(test_case.spec):
                if cost > _MAX_SHRINK_COST:
                    return test_case
                cost += (candidate := self._run_test_case(spec)).cost
                if candidate.violation and candidate.violation.kind == kind:
                    test_case = candidate
                    break
            else:
                return test_case

    def _report_failure(self, test_case: _TestCase, original: HeapSpec) -> CheckFailed:
        assert test_case.violation
        headline = f"`{self._name}` {test_case.violation.kind}."
        lines = [test_case.violation.detail.replace("`", "")]
        if test_case.spec != original:
            lines.append("The heap is the smallest that we could cut from one that fails this way.")
        if test_case.stdout:
            lines += ["Your Python printed:", *test_case.stdout[:2_000].splitlines()[:12]]
        rendering, message = self._render_heaps(test_case), "\n".join(lines)
        text = f"{message}\n\n{rendering.text}"
        feedback.report_message(headline)
        if get_ipython():  # an image, as JupyterLab strips inline SVG from an untrusted notebook
            source = f"data:image/svg+xml;base64,{b64encode(str(rendering.svg).encode()).decode()}"
            image = f'<img class="ll-picture" alt="The heap" src="{source}">'
            html = format_preformatted(message, "padding:4px 14px 8px") + image
            display(Rendering(text, html), metadata={feedback.STUDENT_VISIBLE_KEY: True})
        return CheckFailed(f"{headline}\n{text}")

    def _render_heaps(self, test_case: _TestCase) -> Rendering:
        (before, fields), heap = test_case.spec.build_heap(), test_case.heap
        bad_locations = test_case.violation.locations if test_case.violation else ()
        names = [f"roots[{index}]" for index in range(len(before.roots))]
        names += [f"fields[{index}]" for index in range(len(fields))]
        is_read_only = self._step == "reachable"
        free = format_count(test_case.spec.free_words, "free word")
        initial_space = build_space_region(
            f"in use, with {free}", before, before.start, before.free, bad_locations * is_read_only
        )
        snapshots = [
            HeapSnapshot(
                "Given", [[build_roots_region(before.roots + fields, (), names)], [initial_space]]
            )
        ]
        if heap and not is_read_only:
            snapshots.append(self._draw_final_heap(before, heap, test_case.answer, bad_locations))
        return render_diagrams(build_word_diagram(snapshots))

    def _draw_final_heap(
        self, before: Heap, heap: Heap, answer: Any, bad_locations: tuple[Any, ...]
    ) -> HeapSnapshot:
        """Draw the heap after the call. For `forward`, the returned words replace the roots."""
        if self._step == "forward" and isinstance(answer, list) and all(map(_is_word, answer)):
            heap = replace(heap, roots=answer)
        words, names = list(heap.roots), [f"roots[{index}]" for index in range(len(heap.roots))]
        if self._step == "new" and _is_word(answer):
            words, names = [*words, answer], [*names, "result"]
        marked = [
            address + 1 for address in bad_locations if address in range(heap.start, heap.end)
        ]
        stop, roots = max([heap.free, *marked]), build_roots_region(words, bad_locations, names)
        if heap.start == before.start:
            return HeapSnapshot(
                "Yours",
                [[roots], [build_space_region("in use", heap, heap.start, stop, bad_locations)]],
            )
        from_space = build_space_region(
            "from-space", heap, before.start, before.free, bad_locations
        )
        return HeapSnapshot(
            "Yours",
            [
                [roots, from_space],
                [build_space_region("to-space", heap, heap.start, stop, bad_locations)],
            ],
        )


def _is_word(answer: object) -> bool:
    return type(answer) is int and answer.bit_length() <= 64
