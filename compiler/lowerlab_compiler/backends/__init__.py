"""The back ends. Each package exports `build`, which compiles Core to an `Executable`."""
