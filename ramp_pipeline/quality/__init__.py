"""Cleaning and validation."""
