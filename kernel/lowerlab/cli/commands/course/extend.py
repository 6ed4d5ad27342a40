"""`lowerlab course extend`"""

import argparse
import re
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from lowerlab.cli.commands.course.adjusting import add_adjustment_arguments, apply_adjustment
from lowerlab.cli.commands.course.common import load_course
from lowerlab_vm.support.diagnostics import UsageError


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the arguments of the action to `parser`."""
    add_adjustment_arguments(parser, "--until", "TIME", 'such as 2027-03-05 or "2027-03-05 17:00"')


def execute(flags: argparse.Namespace) -> int:
    """Move the due date of `flags.homework` for `flags.student`."""
    course = load_course(flags)
    from lowerlab.course.grading.configuration import GradingConfig
    from lowerlab.course.teaching.adjustments import EXTENSION

    config, value = GradingConfig(course.find_homework(flags.homework)), ""
    config.released  # noqa: B018 - raises `UsageError` unless the gradebook has the homework
    if not flags.undo:
        until = _parse_time(flags.until, course.settings.lms_timezone)
        with course.open_gradebook() as gradebook:
            due_date = gradebook.find_assignment(config.homework.name).duedate
        if due_date and until <= due_date.replace(tzinfo=UTC):
            message = f"`{flags.until}` is not after the due date, {due_date:%Y-%m-%d %H:%M} UTC"
            raise UsageError(message)
        value = until.isoformat()
    apply_adjustment(config, flags, EXTENSION, value)
    return 0


def _parse_time(text: str, default_zone: str) -> datetime:
    """Parse an ISO time, which a zone's name may follow. A date alone means the end of that day.
    If neither `text` nor `default_zone` gives a zone, it is this computer's."""
    match = re.fullmatch(r"\s*(\d{4}-\d\d-\d\d)([ T]\d\S*(?: [-+][\d:]+)?)?(?: +(\S+))?\s*", text)
    try:
        if not match or (match[3] or "").upper() in ("EST", "MST", "HST"):  # these ignore summer
            raise ValueError(text)
        time = datetime.fromisoformat(match[1] + (match[2] or " 23:59:59"))
        if time.tzinfo:
            return time
        zone = match[3] or default_zone
        return time.replace(tzinfo=ZoneInfo(zone)) if zone else time.astimezone()
    except ValueError, LookupError, OSError, OverflowError:
        hint = "write `2027-03-05` or `2027-03-05 17:00`, and perhaps `UTC` or `America/Chicago`"
        raise UsageError(f"cannot read the time `{text}`", hint) from None
