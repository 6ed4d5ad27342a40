"""The model checker: does every run of a Π program satisfy a formula of linear temporal logic?

`ltl` defines the formulas. `model` uses `explorer` to turn the Π automaton into a state graph, and
`buchi` turns the formula's negation into an automaton over runs. `product` combines the two, and
`emptiness` searches the product for an accepted run, which is a counter-example. Start with
`verdict`, which calls the others.
"""
