"""`own_work` matches modules by name, so a stale name would silently disable it."""

from importlib.util import find_spec

import pytest

from lowerlab import course
from lowerlab.course import formal
from lowerlab.course.checks import collector, kinds
from lowerlab_compiler.registry import LANGUAGES


@pytest.mark.parametrize("language", LANGUAGES.values(), ids=LANGUAGES)
def test_every_reference_module_exists(language):
    check_classes = course.Interpreter, course.Parser, course.TypeChecker
    checks = [check_class(print, language.name) for check_class in check_classes]
    checks += [course.Allocator(print), course.Analyzer(print), course.Optimizer(print)]
    checks += [
        course.Translator(print, language.name, to=target)
        for target in language.targets
        if target in kinds._ASSEMBLERS
    ]
    references = [*collector._REFERENCE_MODULES, *formal._REFERENCE_MODULES]
    references += [reference for check in checks for reference in check._get_reference_modules()]

    # Every language gets the same candidate names, of which its front end has only some.
    front_end_modules = kinds._get_front_end_modules(language)
    if language.front_end.lower:
        assert any(map(find_spec, front_end_modules))
    names = {name for name in references if isinstance(name, str)} - set(front_end_modules)
    assert sorted(name for name in names if find_spec(name) is None) == []
