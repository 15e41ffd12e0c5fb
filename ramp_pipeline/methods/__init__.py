"""Forecasting methods, a folder for each. None imports another."""
