"""What counts as a ramp."""

from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator

from ramp_pipeline.config.base import Duration, Section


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
