"""Where a farm's power comes from, and how to read it."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Column, OneOrMore, as_tuple
from ramp_pipeline.config.table_source import TableSource

Unit = Literal["fraction", "percent", "W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]
FILES, COLUMNS = "files", "columns"
"""The values of `sum_over` that name no label column."""


class PowerSource(TableSource):
    """`[farms.power]`, or one of several."""

    provider: Literal["entsoe"] | None = None
    area: str | None = Field(default=None, pattern=r"^[0-9A-Z-]{16}$")

    time: OneOrMore | None = None
    column: OneOrMore = "power"
    capacity_column: Column | None = None
    curtailment_column: Column | None = None
    available_column: Column | None = None
    limit_column: Column | None = None
    possible_column: Column | None = None
    delay: Duration = Field(default=timedelta(0), le=timedelta(days=2))
    """A reading is known this long after its interval ends."""
    unit: Unit | None = None
    """By default the one that the file states, or else MW."""
    stamp: Literal["start", "end"] = "end"
    sum_over: Column | None = Field(default=None, min_length=1)
    """What tells the farm's turbines apart: "files", "columns", or the name of a label column."""
    counter: bool | None = None
    """The column is a running total of energy. Left unset, a column that looks like one is refused."""
    export_is_negative: bool | None = None
    """The meter counts output as negative. Left unset, a column that looks so is refused."""
    logged_on_change: bool | None = None
    """Each value holds until the next stamp. Left unset, a file that looks so is refused."""

    @property
    def time_columns(self) -> tuple[str, ...]:
        return as_tuple(self.time)

    @property
    def columns(self) -> tuple[str, ...]:
        return as_tuple(self.column)

    @property
    def is_share_of_capacity(self) -> bool:
        return self.unit in ("fraction", "percent")

    @property
    def turbine_column(self) -> str | None:
        """The label column that `sum_over` names, if it names one."""
        return None if self.sum_over in (FILES, COLUMNS) else self.sum_over

    @model_validator(mode="after")
    def _check(self) -> Self:
        if both := set(self.time_columns or ["time"]) & set(self.columns):
            raise ValueError(f"time and column both name '{min(both)}'. Set column to the column that holds power")
        return self

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if sum(map(bool, (self.files, self.url and not self.provider, self.sql, self.provider))) != 1:
            raise ValueError("give a file, a folder or a pattern under files, or else one of url, sql and provider")
        if self.sum_over and not self.files:
            raise ValueError("sum_over goes with files. Sum the turbines in the query, or export them as files")
        if self.counter and self.logged_on_change:
            raise ValueError("counter and logged_on_change do not go together. Export the counter at regular times")
        has_own_url = bool(self.url and not self.provider)
        if has_own_url and len(self.period_ends) < 2:
            raise ValueError("the url needs {start} and {end}, where the period's ends are to stand")
        self._check_request_keys(has_own_url)
        if bool(self.sql) != bool(self.query and ":start" in self.query and ":end" in self.query):
            raise ValueError("sql and query go together, and the query needs :start and :end")
        if bool(self.provider) != bool(self.area):
            raise ValueError(
                'provider = "entsoe" and area go together. An area is an EIC code, such as "10YBE----------2"'
            )
        return self
