"""The Π framework: the terms of Π IR, and the automaton that runs them."""
