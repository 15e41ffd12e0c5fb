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
_FOR_FETCHING = {"provider", "points", "url", "since", "key_env"}
_FOR_BOTH = {"name", "delay", "variables", "latitude", "longitude", "trusted"}
SpeedUnit = Literal["m/s", "km/h", "kn", "mph", "ft/s"]

_DAILY = re.compile(r"([01]?\d|2[0-3]):([0-5]\d) (?:(same day)|day before|(\d\d?) days? before)")


def parse_daily(text: str) -> timedelta | None:
    """For a form such as `12:00 day before`, the clock time from the start of the forecast day to its issue."""
    if not (found := _DAILY.fullmatch(" ".join(text.lower().split()))):
        return None
    return timedelta(days=0 if found[3] else -int(found[4] or 1), hours=int(found[1]), minutes=int(found[2]))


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
    """`[[farms.weather]]`."""

    name: Name | None = None
    provider: str | None = None
    points: tuple[tuple[Latitude, Longitude], ...] = Field(default=(), max_length=50)
    issue_time: Column = "issue_time"
    valid_time: OneOrMore = "valid_time"
    lead: Column | None = None
    lead_unit: Literal["s", "min", "h", "d"] = "h"
    delay: Duration = timedelta(0)
    variables: tuple[str, ...] | None = None
    available: str | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    radius_km: float | None = Field(None, gt=0, le=1000)
    max_distance_km: float = Field(50, gt=0)
    speed_unit: SpeedUnit | None = None
    capacity_column: str | None = None
    trusted: bool = False
    """Train on it even if it is too good to be a forecast."""

    @property
    def time_columns(self) -> tuple[str, ...]:
        return () if self.valid_time == "valid_time" else as_tuple(self.valid_time)

    @property
    def assumes_issue_time(self) -> bool:
        """Whether the issue times rest on the user's word, and not on a record."""
        return self.available not in (None, FROM_FILENAME)

    @model_validator(mode="before")
    @classmethod
    def _take_providers_delay(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not (name := table.get("provider")):
            return table
        if str(name) not in PROVIDERS:
            raise ValueError(f"'{name}' is no provider. {suggest(str(name), PROVIDERS)}")
        return {"delay": PROVIDERS[name].delay} | table

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if bool(self.files) == bool(self.provider):
            raise ValueError('give a file, a folder or a pattern under files, or else a provider, such as "gfs"')
        if self.files:
            self._refuse_idle(sorted(_FOR_FETCHING), "on files")
        else:
            self._refuse_idle(sorted(type(self).model_fields.keys() - _FOR_FETCHING - _FOR_BOTH), "on a provider")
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
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"the column '{repeated}' is named twice. Give each time and variable its own column")
        return self
