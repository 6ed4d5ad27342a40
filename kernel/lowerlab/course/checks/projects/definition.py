"""Reads and writes `project.toml`, which defines a project, and a student's `commands.toml`."""

import json
import math
import re
import shlex
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path, PureWindowsPath
from typing import Any, get_args, get_origin

from lowerlab_compiler.frontends.common.decoding import read_source
from lowerlab_vm.support.diagnostics import UsageError, suggest_choice
from lowerlab_vm.support.limits import Limits

PROJECT_FILE, COMMANDS_FILE = "project.toml", "commands.toml"
_KEYS = {"start": "from"}  # by field name, where the key is a Python keyword
_TYPE_NAMES: dict[object, str] = {
    str: "a string", int: "a whole number from 0 up", float: "a number from 0 up",
    bool: "`true` or `false`", list: "a list of strings", dict: "a table",
}  # fmt: skip


@dataclass(frozen=True)
class Stage:
    """One `[[stages]]` table. `docs/projects.md` describes the keys."""

    name: str
    points: float
    stage: str = "emit"
    start: str = "source"
    arguments: list[str] = field(default_factory=list)
    programs: list[str] = field(default_factory=list)
    hidden_programs: list[str] = field(default_factory=list)
    generated: int = 0
    near_misses: int = 0
    generator: dict[str, Any] = field(default_factory=dict)
    seed: int = 0
    race: bool = False
    race_baseline: float = 1
    race_goal: float = 1


@dataclass(frozen=True)
class Commands:
    """The shell command that builds a compiler, and the command that runs it."""

    run: str
    build: str = ""


@dataclass(frozen=True, kw_only=True)
class Project(Commands):
    """A whole `project.toml`. `assignments` maps a name to the stages that are due together."""

    lang: str
    to: str = ""
    timeout: float = 10
    build_timeout: float = 300
    stage_timeout: float = 600
    public_files: list[str] = field(default_factory=lambda: ["README.md"])
    plugins: list[str] = field(default_factory=list)
    assignments: dict[str, Any] = field(default_factory=dict)
    stages: list[Stage]

    def select_stages(self, names: Sequence[str]) -> Project:
        """Return the project with only the stages and assignments `names`, or with all stages."""
        groups = {stage.name: [stage.name] for stage in self.stages} | self.assignments
        for name in names:
            if name not in groups:
                raise UsageError(f"the project has no stage `{name}`", suggest_choice(name, groups))
        selected = {member for name in names or groups for member in groups[name]}
        return replace(self, stages=[x for x in self.stages if x.name in selected], assignments={})

    def remove_secrets(self) -> Project:
        """Return the project as students get it: with no hidden programs, and the default seed."""
        return replace(self, stages=[replace(x, hidden_programs=[], seed=0) for x in self.stages])


def load_project(path: Path) -> Project:
    """Return the project in the file at `path`. Raise `UsageError` if it is invalid."""
    return parse_project(read_source(str(path), Limits().source).text, f"`{path}`")


def parse_project(text: str, location: str) -> Project:
    """Return the project in the TOML `text`. `location` names it in a `UsageError`."""
    table = _parse_toml(text, location)
    tables = table.get("stages")
    if not (tables and isinstance(tables, list) and all(isinstance(x, dict) for x in tables)):
        raise UsageError(f"{location} has no `[[stages]]` table")
    stages: list[Stage] = []
    for number, stage_table in enumerate(tables, 1):
        stages.append(_build_record(Stage, stage_table, f"{location}, stage {number}"))
        if message := _find_stage_error(stages[-1], stages[:-1]):
            raise UsageError(f"{location}, stage {number}: {message}")
    project = _build_record(Project, table | {"stages": stages}, location)
    _validate_run_command(project, location)
    if not min(project.timeout, project.build_timeout, project.stage_timeout):
        raise UsageError(f"{location}: a timeout must be above 0")
    if project.to == "llvm" and any(stage.race for stage in stages):
        raise UsageError(f"{location}: a race counts instructions, which `llvm` cannot")
    names = [stage.name for stage in stages]
    for name, members in project.assignments.items():
        is_valid = members and isinstance(members, list) and all(x in names for x in members)
        if not (is_valid and re.fullmatch(r"[\w-]+", name)):
            message = f"{location}: the assignment `{name}` must be one word, and a list of stages"
            raise UsageError(message, f"the stages are {', '.join(names)}")
    return project


def apply_commands(project: Project, directory: Path) -> Project:
    """Return `project` with the commands in the `commands.toml` of `directory`, if it has one."""
    if not (path := directory / COMMANDS_FILE).is_file():
        return project
    location = f"`{COMMANDS_FILE}`"
    table = _parse_toml(read_source(str(path), Limits().source).text, location)
    commands = _build_record(Commands, {"run": project.run} | table, location)
    _validate_run_command(commands, location)
    return replace(project, run=commands.run, build=commands.build)


def format_project(project: Project) -> str:
    """Return `project` as TOML, without the keys that have their default values."""
    return "\n[[stages]]\n".join([_format_record(project), *map(_format_record, project.stages)])


def _parse_toml(text: str, location: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{location} is not valid TOML: {error}") from None


def _build_record[T: Stage | Commands](cls: type[T], table: Mapping[str, Any], location: str) -> T:
    by_key = {_KEYS.get(entry.name, entry.name): entry for entry in fields(cls)}
    for key, value in table.items():
        if key not in by_key:
            raise UsageError(f"{location}: there is no key `{key}`", suggest_choice(key, by_key))
        if not _has_type(value, expected := by_key[key].type):
            type_name = _TYPE_NAMES[get_origin(expected) or expected]
            raise UsageError(f"{location}: `{key}` must be {type_name}")
    for key, entry in by_key.items():
        if key not in table and entry.default is MISSING and entry.default_factory is MISSING:
            raise UsageError(f"{location}: the key `{key}` is missing")
    return cls(**{by_key[key].name: value for key, value in table.items()})


def _has_type(value: Any, expected: Any) -> bool:
    if get_origin(expected) is list:
        return type(value) is list and all(_has_type(x, *get_args(expected)) for x in value)
    if expected in (int, float):
        return type(value) in (int, expected) and 0 <= value < math.inf
    return type(value) is (get_origin(expected) or expected)


def _find_stage_error(stage: Stage, earlier_stages: Sequence[Stage]) -> str:
    directories = map(PureWindowsPath, [*stage.programs, *stage.hidden_programs])
    has_programs = stage.programs or stage.hidden_programs or stage.generated
    errors = {
        "`name` must have only letters, digits, `-` and `_`": (
            not re.fullmatch(r"\w[\w-]*", stage.name, re.ASCII)
        ),
        f"an earlier stage is named `{stage.name}`": stage.name in [x.name for x in earlier_stages],
        "its programs must be in subdirectories of the project": (
            any(x.anchor or ".." in x.parts or not x.parts for x in directories)
        ),
        "`hidden_programs`, and not `programs`, must be in a directory named `hidden`": (
            any("hidden" not in Path(x).parts for x in stage.hidden_programs)
            or any("hidden" in Path(x).parts for x in stage.programs)
        ),
        "it needs `programs`, `hidden_programs` or `generated`": not has_programs,
        "a race needs the stage `emit`, and factors above 0": stage.race
        and not (stage.stage == "emit" and stage.race_baseline and stage.race_goal),
    }
    return next((message for message, is_error in errors.items() if is_error), "")


def _validate_run_command(commands: Commands, location: str) -> None:
    try:
        if not shlex.split(commands.run) or "\0" in commands.run + commands.build:
            raise ValueError("it is empty, or has a null character")
    except ValueError as error:
        raise UsageError(f"{location}: `run` is not a command: {str(error).lower()}") from None


def _format_record(record: Project | Stage) -> str:
    lines = []
    for entry in fields(record):
        default = entry.default_factory() if callable(entry.default_factory) else entry.default
        if (value := getattr(record, entry.name)) != default and entry.name != "stages":
            lines.append(f"{_KEYS.get(entry.name, entry.name)} = {_format_value(value)}\n")
    return "".join(lines)


def _format_value(value: object) -> str:
    """Return `value` as TOML, which writes a string, a number and a boolean as JSON does."""
    if isinstance(value, list):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, dict):
        pairs = (f"{_format_value(key)} = {_format_value(item)}" for key, item in value.items())
        return f"{{ {', '.join(pairs)} }}"
    return json.dumps(value, ensure_ascii=False)
