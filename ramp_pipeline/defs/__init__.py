"""Dagster's assets, checks, jobs, schedules and sensors. The work that they do is in `pipeline`.

`graph` puts the assets together, and `versions` gives each its code version. `launching` runs the main job as Dagster
runs, and `outside_events` records the work that is done outside any run. Only `dagster_internals` uses parts of Dagster
that are not public.
"""

import warnings

import dagster as dg

# Single-run backfills and partition mappings are marked as beta, which is no concern of a user's.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
