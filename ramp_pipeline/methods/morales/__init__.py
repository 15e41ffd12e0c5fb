"""Morales-Hernández et al.'s ensembles for rare classes."""
