"""When the daemon retrains, takes in files and forecasts."""

from ramp_pipeline.config.base import Section


class Schedule(Section):
    """`[schedule]`."""
