"""Finds, builds and tests the submissions of a project."""
