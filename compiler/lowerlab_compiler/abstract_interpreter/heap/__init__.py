"""Abstract values, and the abstract heap. A frame of variables is an object in that heap."""
