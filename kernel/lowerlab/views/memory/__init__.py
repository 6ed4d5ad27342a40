"""Diagrams of memory: frames and objects, and the words of a heap during garbage collection."""
