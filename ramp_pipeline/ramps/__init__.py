"""Ramp rules and labels."""
