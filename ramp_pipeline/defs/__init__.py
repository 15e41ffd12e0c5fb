"""Dagster assets, checks and jobs. The work itself is in `workflow`."""
