"""The JIT for three-address code. Start with `driver`."""
