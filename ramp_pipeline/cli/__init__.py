"""The `ramp` command."""
