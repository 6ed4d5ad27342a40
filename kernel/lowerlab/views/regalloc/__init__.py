"""The view of register allocation: live ranges and the interference graph."""
