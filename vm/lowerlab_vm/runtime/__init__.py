"""Run-time values, their operations, and the host that a program reads from and writes to."""
