"""Views of a program's syntax."""
