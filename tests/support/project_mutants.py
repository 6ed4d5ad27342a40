"""Mutation testing of the term project: `python tests/support/project_mutants.py` prints the
mutants of its worked solution that lose no points. `mutants.py` says what to do with those.

Only the written programs are used, since each course generates others. The solution runs in this
process, and each distinct answer to a program is evaluated once.
"""

import ast
import signal
import sys
import tomllib
from collections import Counter
from pathlib import Path
from types import ModuleType
from typing import NamedTuple
from unittest.mock import patch

from lowerlab import course
from lowerlab.course.checks.harness import load_trials
from lowerlab.support.tree_json import format_tree_json
from lowerlab_compiler.registry import get_language
from mutants import find_marked_lines, load_equivalent_mutants
from mutations import mutate_module

PROJECT = Path(__file__).parents[2] / "notebooks/projects/compiler"
MODULES = ("syntax", "checker", "codegen", "compiler")  # in the order of their imports
_CPU_TIMEOUT_SECONDS = 1


class Mutant(NamedTuple):
    name: str
    module: str
    code: ast.Module


class _DetailRemover(ast.NodeTransformer):
    """Removes what no check compares: annotations, and the wording and position of an error."""

    def visit(self, node):
        for name in ("annotation", "returns"):
            if getattr(node, name, None):
                setattr(node, name, ast.copy_location(ast.Constant(None), node))
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "require":
            node.keywords = [
                ast.keyword(None, ast.parse("{'message': '', 'node': {}}").body[0].value)
            ]
            node.args[1:] = []
        return ast.fix_missing_locations(self.generic_visit(node))


def generate_mutants():
    """Yield every `Mutant` of the worked solution, each with a unique name."""
    seen = Counter()
    for module in MODULES:
        text = (PROJECT / f"{module}.py").read_text("utf-8")
        tree = _DetailRemover().visit(ast.parse(text))
        for code, name, _ in mutate_module(tree, find_marked_lines(text, "SOLUTION")):
            seen[name] += 1
            yield Mutant(name + f"  ({seen[name]})" * (seen[name] > 1), module, code)


def _stop_mutant(*_):
    raise TimeoutError


class MutantRunner:
    """Runs mutants on the written programs of every milestone."""

    def __init__(self):
        self._code = {
            x: compile((PROJECT / f"{x}.py").read_text("utf-8"), x, "exec") for x in MODULES
        }
        self._cases, self._verdicts = [], {}
        for milestone in tomllib.loads((PROJECT / "project.toml").read_text("utf-8"))["stages"]:
            stage, start = milestone.get("stage", "emit"), milestone.get("from", "source")
            check = course.Compiler(str, "clike", to="riscv", stage=stage, start=start)
            paths = [PROJECT / x for x in milestone["programs"] + milestone["hidden_programs"]]
            for trial in load_trials(paths, get_language("clike")):
                case = check._create_test_case(trial.text, "")
                text = trial.text if start == "source" else format_tree_json(case.unit.tree)
                self._cases.append((check, case, text))
        self._cases.sort(key=lambda entry: len(entry[2]))
        assert not self.loses_points(None), "the worked solution itself loses points"

    def loses_points(self, mutant):
        """Return whether `mutant` fails a program. That program is tried first from then on."""
        signal.signal(signal.SIGVTALRM, _stop_mutant)
        with patch.dict(sys.modules):
            try:
                for name, code in self._code.items():
                    sys.modules[name] = module = ModuleType(name)
                    is_mutated = mutant and mutant.module == name
                    exec(compile(mutant.code, name, "exec") if is_mutated else code, vars(module))
            except Exception:
                return True
            compiler = sys.modules["compiler"]
        for entry in self._cases:
            if not self._passes_program(compiler, *entry):
                self._cases.insert(0, self._cases.pop(list(map(id, self._cases)).index(id(entry))))
                return True
        return False

    def _passes_program(self, compiler, check, case, text):
        signal.setitimer(signal.ITIMER_VIRTUAL, _CPU_TIMEOUT_SECONDS)
        try:
            answer = compiler.compile_text(check.stage, text, not check.takes_text)
        except compiler.CompileError:
            return case.expected.exit_status == "rejected"
        except Exception:
            return False
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        if (key := (id(case), hash(answer))) not in self._verdicts:
            self._verdicts[key] = not check._evaluate_answer(case, answer).failure_signature
        return self._verdicts[key]


def find_survivors(mutants):
    """Yield the name of each of `mutants` that loses no points and is not equivalent."""
    runner, equivalent = MutantRunner(), load_equivalent_mutants("project")
    for mutant in mutants:
        if mutant.name not in equivalent and not runner.loses_points(mutant):
            yield mutant.name


if __name__ == "__main__":
    all_mutants = list(generate_mutants())
    print(f"project: {len(all_mutants)} mutants", flush=True)
    survivors = list(find_survivors(all_mutants))
    sys.exit("\n".join(survivors) or None)
