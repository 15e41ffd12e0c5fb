"""What counts as a ramp."""

from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, PositiveFloat, model_validator

from ramp_pipeline.config.base import Duration, Section, format_duration


def _check_fraction(threshold: float) -> float:
    if not 0 < threshold < 1:
        raise ValueError(f"{threshold:g} is not a fraction of capacity between 0 and 1. For 30%, write 0.30")
    return threshold


Threshold = Annotated[float, AfterValidator(_check_fraction)]


class RampRule(Section):
    """A `[ramp]` or `[rules.NAME]` table. A ramp is a change of power by more than a threshold within `window`.

    Thresholds are fractions of capacity, or MW for the keys that end in `_mw`. One that is set for a direction replaces
    the general one.
    """

    rule: str = "swing"
    threshold: Threshold | None = 0.30
    up_threshold: Threshold | None = None
    down_threshold: Threshold | None = None
    threshold_mw: PositiveFloat | None = None
    up_threshold_mw: PositiveFloat | None = None
    down_threshold_mw: PositiveFloat | None = None
    window: Duration = timedelta(hours=6)

    def size(self, direction: str) -> tuple[float, Literal["fraction", "MW"]]:
        """Return the threshold that applies to the direction `up` or `down`, and its unit."""
        for key in (f"{direction}_threshold", "threshold"):
            if fraction := getattr(self, key):
                return fraction, "fraction"
            if size_mw := getattr(self, f"{key}_mw"):
                return size_mw, "MW"
        raise ValueError(f"there is no threshold for {direction} ramps. Set threshold or threshold_mw")

    def describe(self) -> str:
        """Return the rule in words, such as "swing of over 30% in 6h"."""
        up = self._threshold_text("up")
        down = self._threshold_text("down")
        size = up if up == down else f"{up} up or {down} down"
        return f"{self.rule} of over {size} in {format_duration(self.window)}"

    def _threshold_text(self, direction: str) -> str:
        size, unit = self.size(direction)
        return f"{size:g} MW" if unit == "MW" else f"{100 * size:g}%"

    @model_validator(mode="before")
    @classmethod
    def _megawatts_replace_the_default(cls, table: Any) -> Any:
        if isinstance(table, dict) and table.get("threshold_mw"):
            return {"threshold": None} | table
        return table

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in ("threshold", "up_threshold", "down_threshold"):
            if getattr(self, key) and getattr(self, f"{key}_mw"):
                raise ValueError(f"{key} and {key}_mw are both set. Keep one of them")
        return self
