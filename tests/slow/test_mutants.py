"""Mutation testing of each homework, on a sample. `make test-mutants` runs every mutant."""

from fnmatch import fnmatch
from random import Random

import pytest

import mutants
import project_mutants
from homework import NAMES, get_nbgrader_metadata, get_python_code, load_notebook
from lowerlab.cli import main

SAMPLE_SIZE = 20


@pytest.mark.parametrize("name", NAMES)
def test_a_mutant_of_the_solution_loses_points(name):
    all_mutants = list(mutants.generate_mutants(name))
    assert len(all_mutants) >= SAMPLE_SIZE
    assert mutants.load_equivalent_mutants(name) <= {mutant.name for mutant in all_mutants}
    assert list(mutants.find_survivors(name, Random(1).sample(all_mutants, SAMPLE_SIZE))) == []


def test_a_mutant_of_the_projects_solution_loses_points():
    all_mutants = list(project_mutants.generate_mutants())
    assert mutants.load_equivalent_mutants("project") <= {mutant.name for mutant in all_mutants}
    assert list(project_mutants.find_survivors(Random(1).sample(all_mutants, 100))) == []


def test_an_equivalent_mutant_survives_when_a_check_keeps_state():
    name = "hw11-intervals"
    mutant_runner, equivalent = mutants.MutantRunner(name), mutants.load_equivalent_mutants(name)
    selected = [x for x in mutants.generate_mutants(name) if x.name in equivalent]
    assert selected
    assert [x.name for x in selected if any(mutant_runner.find_failing_parts(x))] == []


# The tests that run more than one answer, as their homework's statement says.
STAGES = {f"spy-stage-{number}" for number in (1, 2, 3)}
TYPES = {"types-expressions", "types-statements"}
STATED_DEPENDENCIES = {
    "ssm-*": {"ssm-assemble", "ssm-execute"},
    "spy-closures": STAGES | {"spy-stage-5"},
    "spy-*": STAGES,
    "types-generated": TYPES | {"types-lifetimes"},
    "types-*": TYPES,
    "opt-score": {"opt-dead", "opt-propagate", "opt-coalesce", "opt-jumps"},
    "ra-race": {"ra-colour"},
}


@pytest.mark.parametrize("name", NAMES)
def test_a_part_runs_one_answer_besides_those_that_the_statement_names(name):
    for test, answers in mutants.MutantRunner(name).find_dependencies().items():
        stated = (ids for pattern, ids in STATED_DEPENDENCIES.items() if fnmatch(test, pattern))
        assert answers
        assert len(answers - next(stated, set())) <= 1, test


@pytest.mark.parametrize("name", NAMES)
def test_the_solution_passes_with_another_courses_seeds(name, tmp_path, monkeypatch):
    (tmp_path / "seed.txt").write_text("another course")
    assert main(["course", "init", str(tmp_path)]) == 0
    names, shortfalls = {"__name__": __name__}, []
    monkeypatch.setattr("sys.displayhook", shortfalls.append)
    for cell in filter(
        get_nbgrader_metadata, load_notebook(tmp_path / "source" / name / f"{name}.ipynb")["cells"]
    ):
        exec(get_python_code(cell) or "", names)
    assert shortfalls == []
