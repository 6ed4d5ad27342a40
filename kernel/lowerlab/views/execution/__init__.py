"""Views that replay a run, one step at a time."""
