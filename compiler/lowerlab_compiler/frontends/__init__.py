"""The front ends. Each exports a `FRONT_END`, and has an entry in the registry."""
