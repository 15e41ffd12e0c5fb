"""A fleet's cleaned past, and its weather runs on the grid of steps.

Start with `past.History`, which is what every method learns and forecasts from, and `assembly`, which builds one.
"""
