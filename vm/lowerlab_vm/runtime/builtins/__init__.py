"""The built-in functions and methods, grouped by the type that they operate on."""
