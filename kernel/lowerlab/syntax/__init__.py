"""The node classes of the syntax trees that `lowerlab.parse` returns.

There is one module per language: `clike`, `imp`, `s` and `sc`. Nodes are frozen dataclasses, which
work in `match`. SPY uses the nodes of Python's `ast`, and Π those of `lowerlab.pi`.

>>> import lowerlab
>>> from lowerlab.syntax import s
>>> isinstance(lowerlab.parse("{ print(1); }", "s"), s.Block)
True
"""
