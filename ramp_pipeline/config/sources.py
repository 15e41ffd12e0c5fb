"""Where a farm's power and weather files are, and how to read them."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import field_validator, model_validator

from ramp_pipeline.config.base import Duration, Name, Section, Timezone

DateOrder = Literal["dmy", "mdy", "ymd"]


class Source(Section):
    """The keys that power and weather share. Those left at None are worked out from each file."""

    files: str | tuple[str, ...]
    timezone: Timezone = "UTC"
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    missing: tuple[str, ...] = ()

    @field_validator("files", mode="before")
    @classmethod
    def _check_files(cls, files: object) -> object:
        patterns = files if isinstance(files, list | tuple) else [files]
        if not patterns or not all(isinstance(each, str) and each.strip() and "\0" not in each for each in patterns):
            raise ValueError('give a file, a folder, a pattern such as "data/raw/*.csv", or a list of them')
        return files

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'\'{name}\' is not a text encoding. Use a name such as "utf-8" or "cp1252"') from None
        return name

    @field_validator("missing", mode="before")
    @classmethod
    def _marks_as_text(cls, marks: object) -> tuple[object, ...]:
        listed = marks if isinstance(marks, list | tuple) else [marks]
        return tuple(str(mark) if isinstance(mark, int | float) else mark for mark in listed)


class PowerSource(Source):
    """`[farms.power]`."""

    time: str = "time"
    column: str = "power"
    unit: Literal["fraction", "kW", "MW", "GW", "kWh", "MWh"] = "MW"
    stamp: Literal["start", "end"] = "end"
    interval: Duration | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interval is not None and not timedelta(seconds=1) <= self.interval <= timedelta(days=1):
            raise ValueError('interval is the time that one reading covers. Use "1s" to "24h"')
        if self.time == self.column:
            raise ValueError(f"time and column both name '{self.time}'. Set column to the column that holds power")
        return self


class WeatherSource(Source):
    """`[[farms.weather]]`."""

    name: Name | None = None
    issue_time: str = "issue_time"
    valid_time: str = "valid_time"
    lead: str | None = None
    lead_unit: Literal["s", "min", "h", "d"] = "h"
    delay: Duration = timedelta(0)
    variables: tuple[str, ...] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.lead and self.valid_time != "valid_time":
            raise ValueError("lead and valid_time are both set. Keep one of them")
        if self.variables == ():
            raise ValueError("variables is empty. Name some columns, or remove the key to use every numeric one")
        names = [self.issue_time, self.lead or self.valid_time, *(self.variables or ())]
        if repeated := next((name for name in names if names.count(name) > 1), None):
            raise ValueError(f"the column '{repeated}' is named twice. Give each time and variable its own column")
        return self
