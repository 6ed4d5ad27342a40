"""The JIT for the stack machine. Start with `driver`."""
