"""Settings for cleaning and validation."""

from ramp_pipeline.config.base import Section


class Cleaning(Section):
    """`[cleaning]`."""


class Validation(Section):
    """`[validation]`."""
