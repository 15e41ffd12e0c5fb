"""Ren et al.'s RVFL classifier."""
