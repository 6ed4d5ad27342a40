"""Hypothesis strategies for programs, with one module per language, for tests and homework.

Each language's `programs()` returns a strategy for the text of a valid program that by default
reads no input, and that terminates quickly, possibly with a fault. The programs shrink well. A
homework's seeds determine its test programs, so the order of the draws must not change.
"""
