"""Fitting the three stages, and scoring on the hold-out, in backtests and against a rival's forecast."""
