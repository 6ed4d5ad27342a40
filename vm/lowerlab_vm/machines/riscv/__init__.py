"""RISC-V (RV32IMFD): 32 registers, a memory of bytes, and instructions that are words in it."""
