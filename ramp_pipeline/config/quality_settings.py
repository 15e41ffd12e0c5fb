"""Settings for cleaning and validation."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from ramp_pipeline.config.base import Duration, Section, format_duration


def _between(low: timedelta, high: timedelta) -> Any:
    def check(span: timedelta) -> timedelta:
        if not low <= span <= high:
            raise ValueError(
                f"{format_duration(span)} is out of range. Use {format_duration(low)} to {format_duration(high)}"
            )
        return span

    return AfterValidator(check)


def _check_month(month: str) -> str:
    if not re.fullmatch(r"[0-9]{4}-(0[1-9]|1[0-2])", month):
        raise ValueError(f'{month!r} is not a month. Write the year and the month, such as "2020-03"')
    return month


_NONE, _HOUR, _DAY = timedelta(0), timedelta(hours=1), timedelta(days=1)
Month = Annotated[str, AfterValidator(_check_month)]
Share = Annotated[float, Field(ge=0, le=1)]


class Cleaning(Section):
    """`[cleaning]`. Power is in fractions of capacity. The caps on the spans keep the look-back under 28 days."""

    missing_marks: tuple[float, ...] = (-999.0, -999.9, -999.99, -9999.0, -99999.0)
    min_power: float = Field(default=-0.05, ge=-1, le=0)
    max_power: float = Field(default=1.10, ge=1, le=2)
    max_gap: Annotated[Duration, _between(_NONE, _DAY)] = 4 * _HOUR

    outliers: bool = True
    outlier_window: Annotated[Duration, _between(3 * _HOUR, 3 * _DAY)] = 6 * _HOUR
    outlier_threshold: float = Field(default=3.0, gt=0)
    outlier_jump: float | None = Field(default=None, gt=0, le=1)

    meter_faults: bool = True
    frozen_after: Annotated[Duration, _between(_HOUR, _DAY)] = 6 * _HOUR
    still_after: Annotated[Duration, _between(_DAY, 5 * _DAY)] = 4 * _DAY
    max_dropout: Annotated[Duration, _between(_NONE, _DAY)] = 3 * _HOUR

    moving_average: Annotated[Duration, _between(_NONE, _DAY)] = _NONE

    emd: bool | Literal["auto"] = "auto"
    emd_ends: Literal["filter", "raw"] = "filter"
    emd_window: Annotated[Duration, _between(_DAY, 14 * _DAY)] = 2 * _DAY
    emd_noise: float = Field(default=0.02, gt=0, le=1)
    emd_confidence: float = Field(default=0.99, ge=0.5, lt=1)

    max_lead: Annotated[Duration, _between(_HOUR, 366 * _DAY)] = 50 * _DAY

    def jump(self, step: timedelta) -> float:
        """The change in one step that a spike must exceed. Real output moves further in a longer step."""
        return self.outlier_jump or (0.5 if step >= _HOUR else 0.35)


class Validation(Section):
    """`[validation]`. Each limit applies to one month of one farm's power, or of one weather source."""

    max_out_of_range: Share = 0.05
    max_missing: Share = 0.5
    max_bad_lead: Share = 0.10
    min_peak: Share = 0.02
    min_span: Annotated[Duration, _between(_HOUR, 31 * _DAY)] = 7 * _DAY
    """A month with less power than this is judged as if the rest were sound."""
    min_rows: int = Field(default=200, ge=1)
    """The same for weather."""
    skip_months: tuple[Month, ...] = ()
