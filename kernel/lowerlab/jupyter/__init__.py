"""The Jupyter layer: the kernel and its magics, editor support, and export plug-ins."""
