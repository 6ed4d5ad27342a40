"""The JIT for RISC-V. Start with `driver`."""
