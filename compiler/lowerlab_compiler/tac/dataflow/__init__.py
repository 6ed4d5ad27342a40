"""Dataflow analyses of three-address code. Start with `liveness`."""
