"""Syntax highlighting: the keywords and token patterns of each language, and Pygments lexers."""
