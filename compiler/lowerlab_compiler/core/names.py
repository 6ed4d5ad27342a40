"""Unique names for variables, for textual forms in which two variables cannot share a name."""

from collections.abc import Iterable


class NameGenerator:
    """Generates `x`, then `x.1`, `x.2` and so on, skipping the `reserved` names."""

    def __init__(self, reserved: Iterable[str] = ()) -> None:
        self._reserved = frozenset(reserved)
        self._use_counts: dict[str, int] = {}

    def generate_name(self, name: str, suffixed: bool = False) -> str:
        """Return an unused name based on `name`. If `suffixed`, never return `name` itself."""
        use_count = self._use_counts.get(name, 0)
        while True:
            candidate = f"{name}.{use_count}" if use_count else name
            use_count += 1
            if candidate not in self._reserved and not (suffixed and candidate == name):
                self._use_counts[name] = use_count
                return candidate
