"""The optimizer for three-address code: control-flow graphs, dataflow analyses and passes."""
