"""The servers that stand in for the embedded stores."""

from ramp_pipeline.config.base import Section


class Services(Section):
    """`[services]`."""
