"""Views of the static analyzer: its invariants, and the fixed-point iteration that finds them."""
