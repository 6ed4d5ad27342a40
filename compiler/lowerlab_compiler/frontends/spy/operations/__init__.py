"""The Core of Python's operations, given operands that are already lowered.

`builder` specialises an operation to the `features` of the program. The operations are in
`attributes`, `builtins`, `iteration`, `operators` and `strings`.
"""
