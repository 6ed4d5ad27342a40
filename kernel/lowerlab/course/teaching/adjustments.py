"""The log of extensions and score overrides.

Lines are only appended, so the log is also the history, and grading never writes to it. The last
line for a homework, student and kind is the one in effect.
"""

import json
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime

from lowerlab.course.teaching.homework import Homework
from lowerlab_compiler.frontends.common.decoding import decode_source
from lowerlab_vm.support.diagnostics import UsageError

LOG_FILE = "adjustments.jsonl"
EXTENSION, OVERRIDE = "extension", "override"


@dataclass(frozen=True)
class Adjustment:
    """An extension, whose `value` is a due date in ISO format, or an override, whose `value` is a
    score. An empty `value` undoes the previous adjustment of that `kind`."""

    homework: str
    student: str
    kind: str
    value: str
    reason: str = ""
    recorded_at: str = field(
        default_factory=lambda: datetime.now(UTC).isoformat(timespec="seconds")
    )

    @property
    def due_date(self) -> datetime:
        return datetime.fromisoformat(self.value).astimezone(UTC)

    def __str__(self) -> str:
        if self.kind == OVERRIDE:
            change = f"score set to {float(self.value):g}"
        else:
            change = f"extended until {_format_time(self.value)}"
        reason = f": {self.reason}" if self.reason else ""
        return f"{change} (recorded {_format_time(self.recorded_at)}){reason}"


def _format_time(iso_time: str) -> str:
    return f"{datetime.fromisoformat(iso_time):%Y-%m-%d %H:%M %Z}"


def load_adjustments(homework: Homework) -> defaultdict[str, dict[str, Adjustment]]:
    """Return the adjustments in effect for `homework`, by student and then by kind."""
    path = homework.course.root / LOG_FILE
    lines = decode_source(path.read_bytes()).split("\n") if path.exists() else []
    adjustments = defaultdict[str, dict[str, Adjustment]](dict)
    for line_number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        try:
            adjustment = Adjustment(**json.loads(line))
            if adjustment.value != "":
                str(adjustment)  # parses the value and the time
        except (ValueError, TypeError) as error:
            message = f"`{path}`, line {line_number} is damaged: {error}"
            raise UsageError(message, "correct or delete that line") from None
        if adjustment.homework == homework.name:
            adjustments[adjustment.student][adjustment.kind] = adjustment
            if adjustment.value == "":
                del adjustments[adjustment.student][adjustment.kind]
    return adjustments


def record_adjustments(homework: Homework, adjustments: Iterable[Adjustment]) -> None:
    """Append `adjustments` to the log of the course of `homework`."""
    path = homework.course.root / LOG_FILE
    lines = [json.dumps(asdict(adjustment), ensure_ascii=False) for adjustment in adjustments]
    if path.exists() and path.read_bytes()[-1:] not in b"\n":  # an editor dropped the line end
        lines.insert(0, "")
    with path.open("a", encoding="utf-8", errors="replace") as file:
        file.write("".join(f"{line}\n" for line in lines))
