"""Finds similar submissions, as evidence for a person to read."""
