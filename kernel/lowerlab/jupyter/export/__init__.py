"""Plug-ins for the tools that process notebooks: nbconvert, nbval and papermill."""
