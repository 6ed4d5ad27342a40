"""Calling C. C code may crash, exit or never return, so it runs in a child process.

prototypes    a C function's name and types, as written in a listing
libraries     the files that `--link` names, and the C compiler
process       the parent's side: sending jobs, forwarding I/O, and reporting a crash
server        the child's side: loading libraries and calling functions

The primitives that use this package are in `runtime/builtins/c_calls.py`.
"""
