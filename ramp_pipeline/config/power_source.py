"""How to read a farm's power files."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import model_validator

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Source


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
