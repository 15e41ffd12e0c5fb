"""Fujimoto, Takahashi and Hayashi's forests on resampled data."""
