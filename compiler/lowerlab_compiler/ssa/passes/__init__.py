"""Optimization passes on the SSA IR.

sccp, value_numbering, dead                     for any operations
algebra, intervals, licm, mem2reg               for machine words
inlining, interprocedural, recursive_inlining   across functions
"""
