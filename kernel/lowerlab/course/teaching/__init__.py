"""A course on disk: its layout, its settings, its gradebook, and the release of its homework.

Each course's `nbgrader_config.py` imports `releasing.STEPS`, so that name must not move.
"""
