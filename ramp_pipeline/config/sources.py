"""Where a farm's power and weather files are, and how to read them."""

from datetime import timedelta
from typing import Literal

from ramp_pipeline.config.base import Duration, Name, Section


class PowerSource(Section):
    """`[farms.power]`."""

    files: str
    time: str = "time"
    column: str = "power"
    unit: Literal["fraction", "kW", "MW", "GW", "kWh", "MWh"] = "MW"
    timezone: str = "UTC"
    stamp: Literal["start", "end"] = "end"


class WeatherSource(Section):
    """`[[farms.weather]]`."""

    files: str
    name: Name | None = None
    issue_time: str = "issue_time"
    valid_time: str = "valid_time"
    delay: Duration = timedelta(0)
    variables: tuple[str, ...] | None = None
