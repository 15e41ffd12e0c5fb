"""Forecasting methods, each composed in one module."""
