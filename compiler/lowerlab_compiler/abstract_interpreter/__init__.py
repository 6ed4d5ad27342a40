"""The static analyzer: an abstract interpreter over Core, which proves that a program cannot fault.

interpreter   runs the program on sets of values. Start here, beside `backends/interpreter`
environment   the call stack, and the location of each variable
scopes        static information about variables: captures, boxing and last uses
paths         trace partitioning, which delays joins
loops         loop invariants: unrolling, widening and narrowing
recursion     the summaries of recursive functions
fixed_point   the ascending iteration that `loops` and `recursion` share
domains/      the numeric domains: signs, constants, intervals, zones, linear relations
heap/         abstract values, abstract states, summary objects, and the join of states
transfer/     the transfer function of each operator and primitive, with its alarms
passes        the precision and the work budget of one pass
alarms        the kinds of fault
invariants    states, in terms of the program's own variables
witnesses     the search for an input that confirms an alarm
analysis      the driver, which runs the passes and the search for witnesses
"""
