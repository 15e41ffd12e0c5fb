"""How forecasts are scored."""

from datetime import timedelta

from pydantic import field_validator

from ramp_pipeline.config.base import Duration, Section
from ramp_pipeline.config.rule_settings import RampRule


class Verification(Section):
    """The `[verification]` table."""

    tolerance: Duration | None = None
    """How far an alert's start may lie from a ramp's and still count as a hit."""

    def tolerance_for(self, rule: RampRule) -> timedelta:
        """Return the tolerance, which by default is half the rule's window."""
        return rule.window / 2 if self.tolerance is None else self.tolerance

    @field_validator("tolerance")
    @classmethod
    def _check_tolerance(cls, tolerance: timedelta | None) -> timedelta | None:
        if tolerance and tolerance > timedelta(hours=24):
            raise ValueError('it is over the limit of 24 h. Use a few hours, such as "3h"')
        return tolerance
