"""Settings for cleaning and validation."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from ramp_pipeline.config.base import Duration, Name, Section, format_duration


def _between(low: timedelta, high: timedelta) -> Any:
    """Return a pydantic validator that accepts durations from `low` to `high`, both included."""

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


_NONE = timedelta(0)
_HOUR = timedelta(hours=1)
_DAY = timedelta(days=1)
Month = Annotated[str, AfterValidator(_check_month)]
Share = Annotated[float, Field(ge=0, le=1)]


class Cleaning(Section):
    """The `[cleaning]` table of `ramp.toml`. Amounts of power are fractions of capacity.

    The upper limits on the durations keep the history that cleaning needs under 28 days.
    """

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
        """Return the change in one step that a spike must exceed, as a fraction of capacity.

        The default depends on the step, because real output moves further in a longer one.
        """
        return self.outlier_jump or (0.5 if step >= _HOUR else 0.35)


def _has_reference(value: Any) -> bool:
    """Return whether `value` holds, at any depth, a key such as `$PARAMETER`, which Great Expectations evaluates."""
    if isinstance(value, dict):
        return any(str(key).startswith("$") or _has_reference(item) for key, item in value.items())
    return isinstance(value, list | tuple) and any(map(_has_reference, value))


class UserExpectation(Section):
    """One `[[validation.expectations]]` table: an expectation of Great Expectations' on the rows of a stored table.

    Its name and its arguments are checked by `quality.row_checks.check_user_expectations` and not here, because
    that takes a slow import which a live forecast must not wait for.
    """

    table: Literal["raw_power", "raw_nwp", "raw_outages", "clean_power", "clean_nwp", "ramp_labels"]
    expectation: str
    """Its name in Great Expectations, such as "expect_column_values_to_be_between"."""
    arguments: dict[str, Any] = Field(default_factory=dict)
    blocking: bool = False
    """Whether a month that fails stops the run. Otherwise it gives a warning."""
    farms: tuple[Name, ...] = ()
    """The farms whose rows it judges. By default it judges all."""

    @field_validator("arguments")
    @classmethod
    def _refuse_code(cls, arguments: dict[str, Any]) -> dict[str, Any]:
        if "row_condition" in arguments or "condition_parser" in arguments:
            raise ValueError("a row_condition would be run as code, so it is not allowed. To choose rows, set `farms`")
        if _has_reference(arguments):
            raise ValueError("a key that starts with $ would be evaluated, so it is not allowed. Write the value out")
        return arguments


class Validation(Section):
    """The `[validation]` table of `ramp.toml`.

    Each limit applies to one month of one farm's power, or to one month of one weather source.
    """

    max_out_of_range: Share = 0.05
    max_missing: Share = 0.5
    max_bad_lead: Share = 0.10
    min_peak: Share = 0.02
    min_span: Annotated[Duration, _between(_HOUR, 31 * _DAY)] = 7 * _DAY
    """A month whose readings cover less time than this is judged as if sound readings made up the difference."""
    min_rows: int = Field(default=200, ge=1)
    """A month with fewer weather rows than this is judged as if sound rows made up the difference."""
    skip_months: tuple[Month, ...] = ()
    expectations: tuple[UserExpectation, ...] = ()
