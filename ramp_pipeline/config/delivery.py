"""Where alerts go, and when they are sent again."""

from ramp_pipeline.config.base import Section


class Delivery(Section):
    """`[delivery]`."""
