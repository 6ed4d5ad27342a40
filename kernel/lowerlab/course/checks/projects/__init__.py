"""A project: an assignment of files, whose stages test a compiler written in any language."""
