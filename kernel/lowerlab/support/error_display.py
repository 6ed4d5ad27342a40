"""What diagnostics say about SPY and notebooks, and how IPython displays a `LowerlabError`.

The VM raises these errors but knows of neither SPY nor Jupyter. An error can reach the user through
any public function, so `lowerlab/__init__.py` configures the VM once, on import.
"""

from lowerlab_vm.support.diagnostics import Diagnostic, LowerlabError, client_wording


def configure_error_display() -> None:
    """Supply the VM's `client_wording`, and make IPython show a diagnostic without a traceback."""
    client_wording.language_name = "SPY"
    client_wording.suggest_extra_hint = _suggest_python_cell
    LowerlabError._render_traceback_ = _render_traceback  # type: ignore[attr-defined]


def _suggest_python_cell(diagnostic: Diagnostic) -> str | None:
    if diagnostic.message.startswith("SPY has no ") and "%%python" not in (diagnostic.hint or ""):
        return "a cell that starts with `%%python` has all of Python"
    return None


def _render_traceback(error: LowerlabError) -> list[str]:
    return str(error).split("\n")
