"""Packages a homework as a Gradescope autograder, and runs it there."""
