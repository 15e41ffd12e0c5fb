"""What Dagster loads. Runs work on the project in `RAMP_PROJECT`, or in the current folder."""

from ramp_pipeline.defs.graph import asset_graph

defs = asset_graph()
