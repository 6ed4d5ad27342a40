"""The views of a grammar."""
