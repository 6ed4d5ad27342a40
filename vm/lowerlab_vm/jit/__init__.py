"""The JITs, which run machine code quickly by translating it to Python.

The reference interpreters in `machines` define the instructions, so read them first. `tac`, `ssm`
and `riscv` each translate one instruction set. They share these modules:

    ir          blocks and lines of Python: the input and output of the structurer
    loops       the loops of a control-flow graph
    structurer  from blocks and jumps to structured code that counts instructions
    meter       the instruction count, and the checks of the limits
    module      compiling the lines, and mapping a traceback back to instructions
    arithmetic  templates for the integer operators
    regions     the hot-region driver of `ssm` and `riscv`
"""
