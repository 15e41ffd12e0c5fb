"""What counts as a ramp."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator

from ramp_pipeline.config.base import Duration, Section, format_duration


def _check_fraction(threshold: float) -> float:
    if not 0 < threshold < 1:
        raise ValueError(f"{threshold:g} is not a fraction of capacity between 0 and 1. For 30%, write 0.30")
    return threshold


Threshold = Annotated[float, AfterValidator(_check_fraction)]


class RampRule(Section):
    """`[ramp]`: a change of more than a threshold, as a fraction of capacity, within a window."""

    rule: str = "swing"
    threshold: Threshold = 0.30
    up_threshold: Threshold | None = None
    down_threshold: Threshold | None = None
    window: Duration = timedelta(hours=6)

    def describe(self) -> str:
        up, down = (f"{100 * (own or self.threshold):g}%" for own in (self.up_threshold, self.down_threshold))
        size = up if up == down else f"{up} up or {down} down"
        return f"{self.rule} of over {size} in {format_duration(self.window)}"
