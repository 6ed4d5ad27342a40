"""A translator from extended C-like to C++, so that g++ and its sanitizers serve as an oracle.

C++ leaves the evaluation order of most operands unspecified, so the operands are assigned to
temporaries from left to right. An array is a `std::array`, which has value semantics, and a
function value is a `std::function`.
"""

import subprocess
from functools import partial
from itertools import count

import lowerlab
from lowerlab_compiler.frontends.clike import syntax as c
from lowerlab_compiler.frontends.clike.check import check_program
from lowerlab_compiler.frontends.clike.types import BOOL, Array, Pointer, Signature
from lowerlab_compiler.frontends.common.interface import Context

_HEADERS = "".join(f"#include <{x}>\n" for x in ("array", "cstdio", "cstdlib", "functional"))
_TEMPORARY_IDS = count()


def _translate_type(type_):
    match type_.base:
        case Array(item, length):
            name = f"std::array<{_translate_type(item)}, {length}>"
        case Pointer(target):
            name = f"{_translate_type(target)}*"
        case Signature(parameters, result):
            parameter_types = ", ".join(map(_translate_type, parameters))
            name = f"std::function<{_translate_type(result)}({parameter_types})>"
        case name:
            name = "std::nullptr_t" if name == "null" else name
    return name + "&" * type_.is_reference


def _sequence_operands(node, operands, template):
    names = [f"t{next(_TEMPORARY_IDS)}" for _ in operands]
    pairs = zip(names, operands, strict=True)
    declarations = "".join(
        f"{_translate_type(x.type)} {name} = {_translate_expression(x)}; " for name, x in pairs
    )
    if node.type.is_reference:
        return f"(*({{ {declarations}&({template(*names)}); }}))"
    return f"({{ {declarations}({_translate_type(node.type)})({template(*names)}); }})"


def _format_call(function, *arguments):
    return f"{function}({', '.join(arguments)})"


def _translate_parameters(node):
    return ", ".join(
        f"{_translate_type(parameter.type)} _{parameter.name}" for parameter in node.parameters
    )


def _translate_expression(node):
    match node:
        case c.Number(value) | c.Boolean(value):
            return str(value).lower()
        case c.Null():
            return "nullptr"
        case c.Name(name):
            return f"_{name}"
        case c.FunctionName(name):
            return f"{_translate_type(node.type)}(_{name})"
        case c.Val(operand):
            return _translate_expression(operand)
        case c.Unary("-", c.Number(value)):
            return f"int(-{value}LL)"
        case c.Unary(operator, operand):
            return f"({'!' if node.type == BOOL else operator}{_translate_expression(operand)})"
        case c.Address(operand):
            return f"(&{_translate_expression(operand)})"
        case c.Dereference(pointer):
            return f"(*{_translate_expression(pointer)})"
        case c.Binary("&&" | "||" as operator, left, right):
            return f"({_translate_expression(left)} {operator} {_translate_expression(right)})"
        case c.Binary("<<" | ">>", left, right) if node.type == BOOL:
            return _sequence_operands(node, [left, right], lambda a, b: f"{a} && {b} == 0")
        case c.Binary(operator, left, right):
            return _sequence_operands(node, [left, right], lambda a, b: f"{a} {operator} {b}")
        case c.Conditional(condition, then_branch, else_branch):
            operands = map(_translate_expression, (condition, then_branch, else_branch))
            return "({} ? {} : {})".format(*operands)
        case c.Assignment(target, value):
            return _sequence_operands(node, [target, value], lambda a, b: f"{a} = {b}")
        case c.Subscript(array, index):
            return _sequence_operands(node, [array, index], lambda a, b: f"{a}.at({b})")
        case c.Braces(items):
            braces = _translate_type(node.type) + "{{%s}}"
            return _sequence_operands(node, items, lambda *xs: braces % ", ".join(xs))
        case c.Call(name, arguments):
            return _sequence_operands(node, arguments, partial(_format_call, f"_{name}"))
        case c.Apply(callee, arguments):
            return _sequence_operands(node, [callee, *arguments], _format_call)
        case c.Partial(callee, arguments):
            format_binding = partial(_format_call, "std::bind_front")
            return _sequence_operands(node, [callee, *arguments], format_binding)
        case c.Lambda(result=result, body=body):
            header = f"[=]({_translate_parameters(node)}) -> {_translate_type(result)}"
            return f"{_translate_type(node.type)}({header} {{{_translate_statement(body)}}})"


def _translate_statement(node):
    match node:
        case None:
            return ";"
        case c.Block(statements):
            return "{\n" + "\n".join(map(_translate_statement, statements)) + "\n}"
        case c.If(condition, then_branch, else_branch):
            test = _translate_expression(condition)
            then_code, else_code = map(_translate_statement, (then_branch, else_branch))
            return f"if ({test}) {{{then_code}}} else {{{else_code}}}"
        case c.While(condition, body):
            return f"while ({_translate_expression(condition)}) {_translate_statement(body)}"
        case c.Assert(condition):
            return f"if (!{_translate_expression(condition)}) std::abort();"
        case c.Declaration(declared, name, value):
            return f"{_translate_type(declared)} _{name} = {_translate_expression(value)};"
        case c.Return(value):
            return f"return {_translate_expression(value)};"
        case c.Evaluate(value):
            value_type = _translate_type(value.type.value)
            return f"{{ {value_type} unused = {_translate_expression(value)}; }}"
    return f"{type(node).__name__.lower()};"


def _translate_function(node):
    header = f"{_translate_type(node.result)} _{node.name}({_translate_parameters(node)})"
    return f"{header} {{{_translate_statement(node.body)}}}"


def _translate_program(source):
    functions = check_program(lowerlab.parse(source, "clike"), Context()).program.functions
    return "\n".join(map(_translate_function, functions))


def run_with_sanitizers(sources, directory):
    """Yield the result of `main` for each of `sources`, or the error output if it fails."""
    text = "".join(
        f"namespace p{n} {{\n{_translate_program(source)}\n}}\n" for n, source in enumerate(sources)
    )
    mains = ", ".join(f"p{n}::_main" for n in range(len(sources)))
    text += f"int (*mains[])() = {{{mains}}};\n"
    text += 'int main(int, char **words) { std::printf("%d", mains[std::atoi(words[1])]()); }\n'
    (directory / "all.cpp").write_text(_HEADERS + text, encoding="utf-8")
    checks = "address,null,signed-integer-overflow,integer-divide-by-zero,shift-exponent"
    flags = ["-std=c++20", "-w", f"-fsanitize={checks}", "-fno-sanitize-recover=all"]
    subprocess.run(["g++", *flags, "all.cpp", "-o", "all"], cwd=directory, check=True)
    environment = {"ASAN_OPTIONS": "detect_stack_use_after_return=1:detect_leaks=0:symbolize=0"}
    for number in range(len(sources)):
        command = [directory / "all", str(number)]
        completed = subprocess.run(
            command, capture_output=True, text=True, timeout=60, env=environment
        )
        yield completed.stderr or "aborted" if completed.returncode else int(completed.stdout)
