"""The term's total: a weighted mean over categories of homework, less their lowest scores."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from fnmatch import fnmatchcase
from statistics import fmean

from lowerlab.course.reporting.final_scores import FinalScores
from lowerlab.course.teaching.homework import Course
from lowerlab_vm.support.diagnostics import UsageError, join_alternatives


@dataclass(frozen=True)
class Category:
    """The homework `names` that share `weight`. The `drop_count` lowest scores do not count."""

    names: list[str]
    weight: float
    drop_count: int


def load_categories(course: Course, graded_names: Sequence[str]) -> list[Category]:
    """Return the categories in the settings of `course`. Raise `UsageError` unless each of
    `graded_names` is in exactly one."""
    weights, drop_counts = course.settings.weights or {"*": 1}, course.settings.dropped_scores
    for pattern in drop_counts.keys() - weights.keys():
        choices = join_alternatives([f"`{key}`" for key in weights])
        message = f"`{pattern}` in `c.Lowerlab.dropped_scores` is not a key of the weights"
        raise UsageError(message, f"choose {choices}")
    categories, all_names = [], course.list_homework_names()
    for pattern, weight in weights.items():
        names = [x for x in all_names if fnmatchcase(x, pattern)] or [
            x for x in all_names if x.startswith(f"{pattern}-")
        ]
        if not names:
            message = f"`{pattern}` in `c.Lowerlab.weights` matches no homework"
            raise UsageError(message, f"choose {join_alternatives(all_names)}")
        categories.append(Category(names, weight, drop_counts.get(pattern, 0)))
    for name in graded_names:
        if (count := sum(name in category.names for category in categories)) != 1:
            message = f"`{name}` matches {count} keys of `c.Lowerlab.weights`"
            raise UsageError(message, "it must match one, whose weight may be 0")
    return categories


def compute_total(
    categories: Sequence[Category], scores: Mapping[str, FinalScores], student: str
) -> tuple[float | None, list[str]]:
    """Return the total of `student` as a percentage, and the names of the dropped homework. Only
    the homework in `scores` counts. The total is `None` while a score that counts is unknown."""
    means, weights, dropped = [], [], []
    for category in categories:
        percentages = {}
        for name in category.names:
            if category.weight and name in scores and scores[name].max_score:
                if (score := scores[name].get_score(student)) is None:
                    return None, []
                percentages[name] = 100 * score / scores[name].max_score
        if percentages:
            names = sorted(percentages, key=percentages.__getitem__)
            drop_count = min(category.drop_count, len(names) - 1)
            dropped += names[:drop_count]
            means.append(fmean(percentages[name] for name in names[drop_count:]))
            weights.append(category.weight)
    return fmean(means, weights) if means else None, dropped


def list_overdue_homework(course: Course) -> list[str]:
    """Return the names of the homework that the total cannot omit: any that the settings give a
    weight, unless its due date is still to come."""
    if not course.settings.weights:
        return []
    now = datetime.now(UTC).replace(tzinfo=None)
    with course.open_gradebook() as gradebook:
        upcoming = {x.name for x in gradebook.assignments if x.duedate and x.duedate > now}
    weighted = (category for category in load_categories(course, []) if category.weight)
    return [name for category in weighted for name in category.names if name not in upcoming]
