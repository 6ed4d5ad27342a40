"""Views that list a program beside its source, or beside the previous pass's listing."""
