"""Code generation from Word Core to LLVM IR.

translate, expressions   functions and statements, and expressions. Start here
arrays, ffi, primitives  arrays, calls to C, and Word Core's primitives
builder, operands        the context of one function, which writes the IR as text
unit, types              the context of one module, and type inference
module, support.ll       the complete module, with the checked operations that the IR calls
tuning                   inlining decisions that LLVM's optimizer does not make well
uninstrumented           a faster variant of a program, which reports no faults
"""
