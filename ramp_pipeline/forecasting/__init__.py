"""Holds the public name `forecasting.rvfl`."""
