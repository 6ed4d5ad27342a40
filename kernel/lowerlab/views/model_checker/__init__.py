"""Views of the model checker's verdict."""
