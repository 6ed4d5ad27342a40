"""The instruction sets, each with the reference interpreter that defines it."""
