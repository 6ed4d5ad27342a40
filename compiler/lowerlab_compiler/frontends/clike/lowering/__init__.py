"""Lowering of C-like's typed trees to Core, where a value is a word and an array is a word array.

storage       the representation of each type: arrays, pointers, function values and references
values        values that occupy several words
lvalues       the location of an object, with its loads and stores
records       the locks that detect dangling pointers, and reference-counted closures
arithmetic    the operators on `int` and `bool`
pointers      the operators on pointers, and calls to C
context       the state that the modules below share
objects       locating, initializing and assigning objects
expressions   values and calls
variables     declarations, parameters, captures and lifetimes
statements    functions, blocks and their exits
"""
