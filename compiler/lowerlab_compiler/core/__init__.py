"""Core, the tree IR between the front ends and the back ends.

`nodes` defines Core, `builder` constructs it, `traversal` walks and rewrites it, and `printer`
formats it with the unique names of `names`. `dispatch` encodes `goto`. The analyses and passes are
`closure_conversion`, `definite_assignment` and `assignment_checks`.

Core from a plug-in or from text goes through the `verifier`, which checks fields against `schema`,
and then through `legalization`, which asks `word_safety` whether the program needs tags.
"""
