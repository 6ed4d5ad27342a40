from teaching import lowerlab, released_course

__all__ = ["lowerlab", "released_course"]
