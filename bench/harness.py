"""What `lowerlab test` costs, against the runs of the compiler that it tests.

The compiler is the term project's worked solution, and the programs are generated.
"""

import os
import shutil
import subprocess
import sys
import time
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

from bench.measuring import measure_min_time, print_table
from lowerlab.course.checks.samples import generate_programs

SOLUTION = Path(__file__).parents[1] / "notebooks/projects/compiler"


def run_benchmark(program_count: int = 200) -> None:
    """Print the time of `lowerlab test` on `program_count` programs, and of the solution alone."""
    with TemporaryDirectory() as directory:
        root = Path(directory)
        shutil.copytree(SOLUTION, root / "solution")
        compiler = [sys.executable, str(root / "solution/compiler.py"), "emit"]
        (root / "programs").mkdir()
        for index, text in enumerate(islice(generate_programs("clike", 1, {}), program_count)):
            (root / f"programs/{index}.clike").write_text(text, encoding="utf-8")

        def time_commands(*commands: list[str]) -> float:
            def run_commands() -> None:
                for command in commands:
                    subprocess.run(command, cwd=root, check=True, capture_output=True)

            return measure_min_time(run_commands, repeats=1, clock=time.perf_counter)

        alone = time_commands(*([*compiler, str(path)] for path in root.glob("programs/*")))
        test = [sys.executable, "-m", "lowerlab", "test", "--lang", "clike", "--to", "riscv"]
        sources = {
            "read from files": ["programs"],
            "generated": ["--generated", str(program_count), "--near-misses", "0"],
        }
        timings = {name: time_commands([*test, *x, "--", *compiler]) for name, x in sources.items()}
    print_table(
        f"`lowerlab test` on {program_count} programs and {os.cpu_count()} cores, in real time",
        ["programs", "seconds, with the compiler's runs", "the runs alone, in turn", "ratio"],
        [[name, seconds, alone, seconds / alone] for name, seconds in timings.items()],
    )
