"""Lowerlab's section of a course's `nbgrader_config.py`, as in `c.Lowerlab.NAME = VALUE`."""

from typing import Any
from zoneinfo import ZoneInfo

from traitlets import Dict, Float, Int, List, Unicode, validate
from traitlets.config import Config, Configurable

from lowerlab_vm.support.diagnostics import suggest_choice


class Lowerlab(Configurable):
    """The settings of a course that nbgrader does not have. Each is a trait."""

    public_files = List(
        Unicode(), help="Globs, relative to the course's root, of the files that students get."
    ).tag(config=True)
    hidden_files = List(
        Unicode(), help="Globs of the files that only grading sees. They override `public_files`."
    ).tag(config=True)
    plugins = List(
        Unicode(), help="The course's plug-ins and their resources, relative to the course's root."
    ).tag(config=True)
    readable_paths = List(
        Unicode(), help="Further paths that a submission may read and run, such as a compiler's."
    ).tag(config=True)
    inherited_variables = List(
        Unicode(), help="Globs of further environment variables that a submission inherits."
    ).tag(config=True)
    max_memory_megabytes = Int(2000, min=1, help="For all of a submission's processes.").tag(
        config=True
    )
    max_processes = Int(64, min=1, help="How many a submission may have at once.").tag(config=True)
    lms_timezone = Unicode(
        help="The zone of the times in an export that names none, such as `America/Chicago`."
    ).tag(config=True)
    weights = Dict(
        Float(min=0), Unicode(), help="The weight in the term's total of each homework or glob."
    ).tag(config=True)
    dropped_scores = Dict(
        Int(min=0), Unicode(), help="How many of the lowest scores to drop, by key of `weights`."
    ).tag(config=True)

    @validate("lms_timezone")
    def _validate_timezone(self, proposal: Any) -> str:
        return ZoneInfo(proposal.value).key


def load_settings(config: Config) -> Lowerlab:
    """Return the settings in `config`. Raise an exception for an unknown name or a bad value."""
    names = list(Lowerlab.class_trait_names(config=True))
    for name in config.get("Lowerlab", {}):
        if name not in names:
            raise ValueError(
                f"there is no setting `c.Lowerlab.{name}`: {suggest_choice(name, names)}"
            )
    return Lowerlab(config=config)
