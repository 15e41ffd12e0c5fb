"""Where a weather source comes from, and how to read it."""

import re
from datetime import timedelta
from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration, Name, parse_duration
from ramp_pipeline.config.sources import Column, OneOrMore, Source, as_tuple
from ramp_pipeline.config.weather_providers import PROVIDERS
from ramp_pipeline.errors import NotADuration, suggest

FROM_FILENAME = "filename"
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=360)]
_PROVIDER_ONLY_KEYS = {"provider", "points", "url", "since", "key_env"}
_COMMON_KEYS = {"name", "delay", "variables", "latitude", "longitude", "trusted"}
SpeedUnit = Literal["m/s", "km/h", "kn", "mph", "ft/s"]

_DAILY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d) (?:(same day)|day before|(\d\d?) days? before)")


def parse_daily(text: str) -> timedelta | None:
    """Parse a daily issue time such as `12:00 day before`, or return None if the text has another form.

    The result is the clock time from the start of the forecast day to the issue, which is -12 h in that example.
    """
    match = _DAILY.fullmatch(" ".join(text.lower().split()))
    if not match:
        return None
    hours, minutes, same_day, n_days = match.groups()
    days_before = 0 if same_day else int(n_days or 1)
    return timedelta(days=-days_before, hours=int(hours), minutes=int(minutes))


def _check_available(text: str) -> None:
    try:
        if text == FROM_FILENAME or parse_daily(text) is not None or parse_duration(text) <= timedelta(days=60):
            return
    except NotADuration:
        pass
    raise ValueError(
        f'available cannot be {text!r}. Write a time of up to 60 days before each valid time, such as "6h", '
        f'a daily issue such as "12:00 day before", or "{FROM_FILENAME}"'
    )


class WeatherSource(Source):
    """One `[[farms.weather]]` table: weather forecasts that are read from files or fetched from a provider."""

    name: Name | None = None
    provider: str | None = None
    points: tuple[tuple[Latitude, Longitude], ...] = Field(default=(), max_length=50)
    """For a provider, the latitudes and longitudes to fetch, in place of the farm's own position."""
    issue_time: Column = "issue_time"
    valid_time: OneOrMore = "valid_time"
    lead: Column | None = None
    """A column of leads in `lead_unit`, in place of a column of valid times."""
    lead_unit: Literal["s", "min", "h", "d"] = "h"
    delay: Duration = timedelta(0)
    """How long after its issue time a run is available."""
    variables: tuple[str, ...] | None = None
    available: str | None = None
    """For files with no issue times, when their values were known: "6h", "12:00 day before" or "filename"."""
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    radius_km: float | None = Field(None, gt=0, le=1000)
    """In a file with several points, use every point within this distance of the farm."""
    max_distance_km: float = Field(50, gt=0)
    """The furthest that the nearest point may be from the farm."""
    speed_unit: SpeedUnit | None = None
    capacity_column: str | None = None
    trusted: bool = False
    """Whether to train on it even if it matches the measurements too well to be a real forecast."""

    @property
    def time_columns(self) -> tuple[str, ...]:
        return () if self.valid_time == "valid_time" else as_tuple(self.valid_time)

    @property
    def assumes_issue_time(self) -> bool:
        """Whether the issue times are assumed from the setting `available`, instead of being recorded in the data."""
        return self.available not in (None, FROM_FILENAME)

    @model_validator(mode="before")
    @classmethod
    def _take_providers_delay(cls, table: Any) -> Any:
        """Make the provider's usual delay the default of `delay`."""
        if not isinstance(table, dict) or not table.get("provider"):
            return table
        name = table["provider"]
        if str(name) not in PROVIDERS:
            raise ValueError(f"'{name}' is no provider. {suggest(str(name), PROVIDERS)}")
        return {"delay": PROVIDERS[name].delay} | table

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if bool(self.files) == bool(self.provider):
            raise ValueError('give a file, a folder or a pattern under files, or else a provider, such as "gfs"')
        if self.files:
            self._refuse_unused(sorted(_PROVIDER_ONLY_KEYS), "on files")
        else:
            file_only_keys = type(self).model_fields.keys() - _PROVIDER_ONLY_KEYS - _COMMON_KEYS
            self._refuse_unused(sorted(file_only_keys), "on a provider")
            if self.latitude is None and not self.points:
                raise ValueError("a provider needs a position. Set the farm's latitude and longitude, or list points")
        return self

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lead and self.valid_time != "valid_time":
            raise ValueError("lead and valid_time are both set. Keep one of them")
        if self.available is not None:
            _check_available(self.available)
            if self.lead or self.issue_time != "issue_time":
                raise ValueError("available is for files with no issue time. Remove it, or issue_time and lead")
        if (self.latitude is None) != (self.longitude is None) or (self.radius_km and self.latitude is None):
            raise ValueError("the farm's position is incomplete. Set both latitude and longitude")
        if self.variables == ():
            raise ValueError("variables is empty. Name some columns, or remove the key to use every numeric one")
        names = [self.issue_time, *as_tuple(self.lead or self.valid_time), *(self.variables or ())]
        repeated = next((name for name in names if names.count(name) > 1), None)
        if repeated:
            raise ValueError(f"the column '{repeated}' is named twice. Give each time and variable its own column")
        return self
