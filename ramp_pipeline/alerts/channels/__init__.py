"""The ways by which a notice leaves, a module for each."""
