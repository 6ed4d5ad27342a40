"""The compiler, end to end.

    source text --parse--> syntax tree --lower--> Core --build--> executable

`parse` and `lower` belong to the language's front end, and `build` to the target's back end. The
two sides share only Core (`core/nodes.py`), so m languages and n targets need m + n translators
rather than m * n. Start reading at `compile_source`.
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from lowerlab_compiler.backends.executable import Executable
from lowerlab_compiler.frontends.common.interface import Context, LoweringResult
from lowerlab_compiler.options import Options
from lowerlab_compiler.registry import Language, Target
from lowerlab_vm.support import limits
from lowerlab_vm.support.diagnostics import Diagnostic, Fault, UsageError, make_error
from lowerlab_vm.support.memory import pause_garbage_collector
from lowerlab_vm.support.process import extend_recursion_limit
from lowerlab_vm.support.source import Source

_FRAMES_PER_LEVEL = 16  # Python stack frames that a stage may use for each level of a syntax tree


@dataclass(frozen=True)
class Compilation:
    """The inputs of one compilation, and the result of each stage.

    `lowered` is `None` if the front end loaded `tree` directly, without Core.
    """

    source: Source
    language: Language
    target: Target
    options: Options
    context: Context
    tree: Any
    lowered: LoweringResult | None
    executable: Executable

    @property
    def warnings(self) -> Sequence[Diagnostic]:
        return self.lowered.warnings if self.lowered else ()


def compile_source(
    source: Source, language: Language, options: Options, context: Context | None = None
) -> Compilation:
    """Compile `source` from `language` to the target `options.to`.

    In a notebook, `context` describes the earlier cells. An invalid program raises `LowerlabError`.
    """
    target, front_end = language.get_target(options.to), language.front_end
    if options.passes and not target.has_passes:
        raise UsageError(f"the `{target.name}` target has no passes to choose from")
    options = replace(options, to=target.name, default_target=target.name == language.targets[0])
    _check_riscv_options(language, options)
    context = _apply_options(context or Context(), source, options)
    with enforce_compile_limits(source, options):
        tree = front_end.parse(source, context)
        if front_end.load and options.default_target:
            # Assembly, Π IR and the formal languages each have a machine that runs the tree.
            lowered, executable = None, front_end.load(tree, options)
        else:
            assert front_end.lower
            lowered = front_end.lower(tree, context)
            options = replace(options, link=options.link + lowered.link)
            executable = target.build(lowered.program, options)
    return Compilation(source, language, target, options, context, tree, lowered, executable)


def parse_source(source: Source, language: Language, options: Options) -> Any:
    """Return the syntax tree of `source`, without running the later stages."""
    with enforce_compile_limits(source, options):
        return language.front_end.parse(source, _apply_options(Context(), source, options))


def _apply_options(context: Context, source: Source, options: Options) -> Context:
    names = ("textbook", "link", "basic", "dialect", "files", "allow_includes")
    return replace(context, source=source, **{name: getattr(options, name) for name in names})


def _check_riscv_options(language: Language, options: Options) -> None:
    if options.files and "files" not in language.options:
        message = f"a {language.title} program is one file, but `{options.files[0]}` follows it"
        raise UsageError(message)
    if options.dialect and "dialect" not in language.options:
        raise UsageError(f"`--dialect` is for RISC-V assembly, and not for {language.title}")
    if options.check_convention and options.to != "riscv":
        raise UsageError(f"`--check-convention` is for RISC-V, and not for `{options.to}`")


@contextmanager
def enforce_compile_limits(source: Source, options: Options) -> Iterator[None]:
    """Apply `options.limits`, and report an exceeded limit as an error at the start of `source`.

    The stages recurse over trees, so Python's recursion limit is raised to fit the nesting limit.
    """
    with (
        limits.apply_limits(options.limits),
        extend_recursion_limit(_FRAMES_PER_LEVEL * options.limits.nesting),
        pause_garbage_collector(),
    ):
        try:
            if len(source.text.encode(errors="replace")) > options.limits.source:
                raise limits.make_fault("source")
            yield
        except Fault as fault:
            raise make_error(fault.message, source.make_span(0, 0), fault.hint) from None
        except RecursionError:
            message = "the program is nested too deeply to compile"
            raise make_error(message, source.make_span(0, 0)) from None
