"""How to read a weather source's files."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import model_validator

from ramp_pipeline.config.base import Duration, Name
from ramp_pipeline.config.sources import Source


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
