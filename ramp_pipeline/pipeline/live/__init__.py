"""Issuing forecasts, archiving them, and scoring them once the measurements are in."""
