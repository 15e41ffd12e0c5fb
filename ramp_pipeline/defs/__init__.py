"""Dagster assets, checks and jobs. The work itself is in `pipeline`."""

import warnings

import dagster as dg

# Single-run backfills and partition mappings are marked as beta, which is no concern of a user's.
warnings.filterwarnings("ignore", category=dg.BetaWarning)
warnings.filterwarnings("ignore", category=dg.PreviewWarning)
