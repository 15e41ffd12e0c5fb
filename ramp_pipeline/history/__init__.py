"""A fleet's cleaned past, and its weather runs on the grid of steps."""
