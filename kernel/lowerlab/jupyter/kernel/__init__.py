"""The kernel: its magics, the execution of a cell, and the outputs that a cell sends."""
