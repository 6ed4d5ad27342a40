"""Regular expressions and context-free grammars. They define sets of strings, and have no Core."""
