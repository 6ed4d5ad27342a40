"""Programs to results: the instruction sets, the machines that run them, and their limits.

This is the bottom layer. It is internal, and imports no other Lowerlab package.
"""
