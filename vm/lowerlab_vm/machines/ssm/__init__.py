"""SSM, the simple stack machine: fourteen instructions, a stack and a store of integers."""
