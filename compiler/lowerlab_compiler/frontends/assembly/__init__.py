"""The front ends for the machines' own languages, which are loaded and not lowered to Core."""
