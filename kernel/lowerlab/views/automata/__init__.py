"""The views of a regular expression or a lexer."""
