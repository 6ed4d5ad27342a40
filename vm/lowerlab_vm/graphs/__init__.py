"""Algorithms on any directed graph: traversal, loops, dominators and the dataflow solver."""
