"""How to read a farm's power files."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import field_validator, model_validator

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Source

Unit = Literal["fraction", "kW", "MW", "GW", "kWh", "MWh"]


class PowerSource(Source):
    """`[farms.power]`."""

    time: str | tuple[str, ...] | None = None
    column: str | tuple[str, ...] = "power"
    where: dict[str, str] = {}  # noqa: RUF012
    capacity_column: str | None = None
    curtailment_column: str | None = None
    unit: Unit = "MW"
    stamp: Literal["start", "end"] = "end"
    interval: Duration | None = None

    @property
    def time_columns(self) -> tuple[str, ...]:
        """Empty where they are to be found."""
        return (self.time,) if isinstance(self.time, str) else self.time or ()

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.column,) if isinstance(self.column, str) else self.column

    @field_validator("time", "column", "capacity_column", "curtailment_column", "where", mode="before")
    @classmethod
    def _numbers_as_text(cls, given: object) -> object:
        if isinstance(given, dict):
            return {key: cls._numbers_as_text(each) for key, each in given.items()}
        if isinstance(given, list | tuple):
            if not given:
                raise ValueError("name at least one column")
            return tuple(map(cls._numbers_as_text, given))
        return str(given) if isinstance(given, int) else given

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.interval is not None and not timedelta(seconds=1) <= self.interval <= timedelta(days=1):
            raise ValueError('interval is the time that one reading covers. Use "1s" to "24h"')
        if both := set(self.time_columns or ["time"]) & set(self.columns):
            raise ValueError(f"time and column both name '{min(both)}'. Set column to the column that holds power")
        return self
