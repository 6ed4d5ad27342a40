"""Values that occupy several words, and so lower to several Core expressions."""

from typing import NamedTuple

from lowerlab_compiler.core import nodes as core
from lowerlab_compiler.core.builder import CoreBuilder, is_atomic


class LoweredValue(NamedTuple):
    """Each of `words` must be evaluated once, in order, immediately after `statements`."""

    statements: core.Block
    words: tuple[core.Expression, ...]


def make_scalar(word: core.Expression) -> LoweredValue:
    """Return the value that consists of `word` alone."""
    return LoweredValue((), (word,))


def flatten_value(value: LoweredValue, builder: CoreBuilder) -> tuple[core.Expression, ...]:
    """Return the words of `value`, with its statements sequenced inside the first word."""
    return (builder.build_sequence(value.statements, value.words[0]), *value.words[1:])


def bind_temporaries(value: LoweredValue, builder: CoreBuilder) -> LoweredValue:
    """Return `value` with its words in temporaries, which may be read later and repeatedly."""
    statements, words = list(value.statements), list[core.Expression]()
    for word in value.words:
        if is_atomic(word):
            words.append(word)
        else:
            statements.append(builder.build_let(temporary := core.Variable(), word))
            words.append(builder.build_operand(temporary))
    return LoweredValue(tuple(statements), tuple(words))


def build_counted_loop(
    counter: core.Variable, count: int, body: core.Block, builder: CoreBuilder
) -> core.Block:
    """Build a loop that runs `body` with `counter` set to each index below `count`."""
    successor = builder.build_int32(builder.build_binary(counter, "+", 1))
    body += (builder.build_assign(counter, successor),)
    loop = builder.build_while(builder.build_binary(counter, "<", count), body)
    return builder.build_let(counter, 0), loop
