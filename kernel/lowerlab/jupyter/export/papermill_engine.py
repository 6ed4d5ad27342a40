"""Registers papermill's Python parameter translator for the `lowerlab` kernel.

papermill has no entry point for translators, but loads the entry points of engines at start-up. So
`Engine` is an alias of papermill's default engine, and looking it up registers the translator.
"""

from typing import Any


def __getattr__(name: str) -> Any:
    if name != "Engine":
        raise AttributeError(name)
    from papermill.engines import NBClientEngine
    from papermill.translators import PythonTranslator, papermill_translators

    papermill_translators.register("lowerlab", PythonTranslator)
    return NBClientEngine
