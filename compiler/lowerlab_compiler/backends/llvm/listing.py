"""Optimized LLVM IR for display, in which each line keeps its source span.

LLVM preserves debug locations through its passes. So each instruction is given a location whose
line number is the instruction's position in the unoptimized listing, and each optimized instruction
is traced back by that number. The metadata and the target's details are then removed.
"""

import re
from collections.abc import Iterator, Sequence

from lowerlab_compiler.backends.executable import Line
from lowerlab_compiler.backends.llvm import worker
from lowerlab_compiler.core.names import NameGenerator

_DEBUG_UNIT = """
!llvm.dbg.cu = !{!0}
!llvm.module.flags = !{!2}
!0 = distinct !DICompileUnit(language: DW_LANG_C, file: !1, emissionKind: EMISSION_KIND)
!1 = !DIFile(filename: "listing", directory: "")
!2 = !{i32 2, !"Debug Info Version", i32 3}
!3 = !DISubroutineType(types: !{})
"""
_FIRST_NODE = 4
_DEBUG_LINE = re.compile(r"^!(\d+) = (?:distinct )?!DI\w+\(.*?\bline: (\d+)", re.MULTILINE)
_ITEM = re.compile(r"^define (?:.*\n)+?}|^(?:@|declare |attributes ).*", re.MULTILINE)
_ANNOTATIONS = re.compile(
    r",? ![\w.]+ !\d+| +; preds = .*| (local_)?unnamed_addr| noundef| range\([^)]*\)"
    r"|(?<!x i8\]), align \d+"  # optimized code relies on the alignment of an array in the frame
)
_COLD_GROUP = re.compile(r"^attributes (#\d+) = .*\bcold\b", re.MULTILINE)
_LIBRARY_CALL = re.compile(r"(call .*@lib\..*) (#\d+)$")
_LOCAL = re.compile(r"(?<=%)[-\w.]+|^[-\w.]+(?=:$)")
_AFTER_SUPPORT = re.compile(r"(\w+\.i(32|64)|check|enter|narrow|array)\b.*\.exit")


def optimize_listing(lines: Sequence[Line], level: int) -> list[Line]:
    """Return `lines` optimized at `level`, with their source spans and simplified names."""
    text = worker.optimize_ir("\n".join(add_debug_locations(lines, "NoDebug")), level)
    # Line 0 marks an instruction that LLVM merged from several instructions.
    spans = [None, *(line.span for line in lines)]
    origins = {node: spans[int(number)] for node, number in _DEBUG_LINE.findall(text)}

    cold = set(_COLD_GROUP.findall(text))

    def attach_span(raw: str) -> Line:
        location = re.search(r"!dbg !(\d+)", raw)
        stripped = _LIBRARY_CALL.sub(
            lambda m: m[1] + " cold" * (m[2] in cold), _ANNOTATIONS.sub("", raw)
        )
        return Line(stripped, origins.get(location[1]) if location else None)

    variables: list[Line] = []
    user_lines: list[Line] = []
    library: list[str] = []
    for item in _ITEM.findall(text):
        if re.match(r"define .*@(def\.|lowerlab_program)", item):
            user_lines += [
                *_simplify_names([attach_span(raw) for raw in item.split("\n") if raw]),
                Line(""),
            ]
        elif item.startswith("@var."):
            variables.append(attach_span(item))
        elif item.startswith("@"):  # possibly a string constant, which must not be edited
            library.append(item)
        else:
            library += _ANNOTATIONS.sub("", item).split("\n")
    variables += [Line("")] * bool(variables)
    return variables + user_lines + [Line(text, library=True) for text in library]


def _simplify_names(function: list[Line]) -> list[Line]:
    """Return `function` with readable names. Inlining turns `%sum` into names such as
    `%sum.012.i.i`, and some values have only a number."""
    names = NameGenerator()
    new_names = {
        old: names.generate_name(_get_stem(old, 1) or "argument")
        for old in _LOCAL.findall(function[0].text)
    }
    for line in function[1:]:
        if label := re.fullmatch(r"([-\w.]+):", line.text):
            old = label[1]
            stem = "ok" if _AFTER_SUPPORT.match(old) else _get_stem(old, 2) or "block"
            new_names[old] = names.generate_name("entry" if line is function[1] else stem)
        elif value := re.match(r"  %([-\w.]+) = (?:tail )?(\w+)", line.text):
            stem = _get_stem(value[1], 1)
            # A (result, overflow) pair may have been optimized to a plain result.
            unnamed = not stem or (stem == "pair" and value[2] != "call")
            new_names[value[1]] = names.generate_name(value[2] if unnamed else stem)
    return [
        line._replace(text=_LOCAL.sub(lambda old: new_names.get(old[0], old[0]), line.text))
        for line in function
    ]


def _get_stem(name: str, length: int) -> str:
    """Return the first `length` components of `name`, without the suffixes that LLVM added."""
    first, *suffixes = name.split(".")
    components = [component.rstrip("0123456789") for component in suffixes]
    retained = [first, *(component for component in components if component not in ("", "i"))]
    return "" if first.isdigit() or not first else ".".join(retained[:length])


def add_debug_locations(lines: Sequence[Line], emission_kind: str) -> Iterator[str]:
    """Yield the module `lines`, with each instruction located at its own line number.
    `emission_kind` says what debug information LLVM's code generator emits."""
    nodes, scope = [], 0
    for number, (text, _, _, library) in enumerate(lines, 1):
        node = _FIRST_NODE + number
        if not library and text.startswith("define"):
            scope, text = node, f"{text.removesuffix('{')}!dbg !{node} {{"
            nodes.append(
                f"!{node} = distinct !DISubprogram(file: !1, line: {number}, type: !3, unit: !0,"
                " spFlags: DISPFlagDefinition)"
            )
        elif not library and text.startswith(" "):
            text += f", !dbg !{node}"
            nodes.append(f"!{node} = !DILocation(line: {number}, scope: !{scope})")
        yield text
    yield _DEBUG_UNIT.replace("EMISSION_KIND", emission_kind)
    yield from nodes
