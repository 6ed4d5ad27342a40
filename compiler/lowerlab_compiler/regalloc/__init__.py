"""Register allocation: a register or a spill slot for each of a function's variables.

The code is not in SSA form. Where the calling convention requires a machine register, the code has
a precoloured variable such as `$a0`. `register_set` defines the registers and the result,
`interference` builds the graph, `colouring` colours it, and `checker` validates any allocator's
result against the code.
"""
