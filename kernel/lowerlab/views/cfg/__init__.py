"""Views of the control-flow graph, annotated with the results of analyses."""
