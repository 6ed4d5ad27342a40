"""Tests a part with correct versions of the functions that earlier parts asked for, so that one
mistake costs points in one part.

    @course.part(points=35)
    @course.substitute_functions("forward")
    def test(): ...

Students do not have the worked solution, so their own runs use their own functions. `release`
embeds the worked solution among the hidden tests, as `teaching/embedding.py` describes.
"""

import inspect
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import wraps
from typing import Any

type _Test = Callable[[], float | None]

# For each active substitution: the student's globals, and the functions that it replaced there.
_replaced_functions: list[tuple[dict[str, Any], dict[str, Any]]] = []


def substitute_functions(
    *names: str, worked_solution: str = "", **functions: Callable[..., Any]
) -> Callable[[_Test], _Test]:
    """Return a decorator under which a test runs with the student's global functions replaced: each
    of `names` by its definition in the code `worked_solution`, if any, and each key of `functions`
    by its value."""

    def decorate_test(test: _Test) -> _Test:
        @wraps(test)
        def run_test() -> float | None:
            namespace, substitutes = inspect.unwrap(test).__globals__, dict(functions)
            if worked_solution:
                # With no file name in `linecache`, a traceback cannot quote the worked solution.
                definitions = dict(namespace)
                exec(compile(worked_solution, "<worked solution>", "exec"), definitions)
                substitutes |= {name: definitions[name] for name in names}
            if not substitutes:
                return test()
            with _bind_globals(namespace, substitutes) as replaced:
                _replaced_functions.append((namespace, replaced))
                try:
                    return test()
                finally:
                    _replaced_functions.pop()

        return run_test

    return decorate_test


def run_with_fallback[T](run_case: Callable[[], T], has_failed: Callable[[T], object]) -> T:
    """Return the result of `run_case`. If it fails with substituted functions and passes with the
    student's own, return the passing result: correct functions may share a private convention,
    such as an extra parameter."""
    result = run_case()
    if _replaced_functions and has_failed(result):
        with _bind_globals(*_replaced_functions[-1]):
            own_result = run_case()
        return result if has_failed(own_result) else own_result
    return result


@contextmanager
def _bind_globals(
    namespace: dict[str, Any], bindings: Mapping[str, Any]
) -> Iterator[dict[str, Any]]:
    """Add `bindings` to `namespace` for the `with` body, and yield the bindings they replace."""
    replaced = {name: namespace[name] for name in bindings if name in namespace}
    namespace.update(bindings)
    try:
        yield replaced
    finally:
        for name in bindings:
            namespace.pop(name, None)
        namespace.update(replaced)
