"""g++ as the oracle for base C-like, which differs from C++ only in a few keywords."""

import re
import subprocess

_MAIN = """
int main() {{ for (auto program : {{{}}}) std::printf("%d\\n", program()); }}
"""


def _translate_to_cxx(source):
    source = re.sub(r"\bassert\b([^;]*);", r"assert((\1));", source)
    return re.sub(r"\bvar\b", "", re.sub(r"\bdef\b", "auto", source))


def run_with_gxx(sources, directory):
    """Return the result of `main` for each of `sources`, compiled together in separate
    namespaces."""
    text = "#include <cassert>\n#include <cstdio>\n#include <initializer_list>\n"
    text += "".join(
        f"namespace p{n} {{\n{_translate_to_cxx(source)}\n}}\n" for n, source in enumerate(sources)
    )
    text += _MAIN.format(", ".join(f"&p{n}::main" for n in range(len(sources))))
    (directory / "all.cpp").write_text(text, encoding="utf-8")
    subprocess.run(["g++", "-std=c++17", "-w", "all.cpp", "-o", "all"], cwd=directory, check=True)
    completed = subprocess.run([directory / "all"], capture_output=True, check=True, timeout=60)
    return [int(line) for line in completed.stdout.split()]
