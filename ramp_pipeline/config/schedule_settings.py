"""When the daemon retrains, takes in files and forecasts."""

import re
from datetime import timedelta
from typing import Self

from pydantic import Field, field_validator, model_validator

from ramp_pipeline.config.base import Duration, Section


class Schedule(Section):
    """The `[schedule]` table, which times the work of `ramp live` and `ramp ui`."""

    retrain_at: str = "02:10"
    """The time of day of the nightly retraining, in the project's `timezone`."""
    forecast_after: Duration = timedelta(minutes=2)
    """How long after each step its forecast is made, to give the last reading time to arrive."""
    poll: Duration = timedelta(seconds=30)
    settle: Duration = timedelta(seconds=20)
    """How long a file must stay unchanged before it counts as completely written."""
    max_power_age: Duration = timedelta(hours=2)
    max_weather_age: Duration = timedelta(hours=26)
    keep_runs: Duration = Field(default=timedelta(days=14), ge=timedelta(days=1))
    """How long old runs, with their logs and reports, are kept."""
    dagster_port: int = Field(default=3000, ge=1, le=65535)
    mlflow_port: int = Field(default=5000, ge=1, le=65535)

    @field_validator("retrain_at", mode="before")
    @classmethod
    def _check_time(cls, text: object) -> object:
        if not isinstance(text, str) or not re.fullmatch(r"([01]?[0-9]|2[0-3]):[0-5][0-9]", text):
            raise ValueError(f'{text} is not a time of day in quotes. Write it like "02:10"')
        return text

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.dagster_port == self.mlflow_port:
            raise ValueError(f"dagster_port and mlflow_port are both {self.mlflow_port}. Give each its own")
        if not timedelta(seconds=1) <= self.poll <= timedelta(hours=1) or self.settle > timedelta(hours=1):
            raise ValueError('poll must be "1s" to "1h", and settle at most "1h"')
        return self
