"""Static single assignment form, in which each variable has exactly one definition.

A pass can then follow values from definition to use, and needs no dataflow analysis of its own.

    ir, operations              the IR, and the properties of its operations
    cfg, liveness, printer      graph utilities, liveness analysis, and printing
    construction, destruction   conversion into SSA form and out of it
    verifier                    the invariants of SSA form
    tac_adapter, machine        SPVM and T in SSA form, and an interpreter for them
    passes                      the optimizations
"""
