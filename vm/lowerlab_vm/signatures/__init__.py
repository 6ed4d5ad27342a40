"""The operand types, result types and effects of each operator and primitive."""
