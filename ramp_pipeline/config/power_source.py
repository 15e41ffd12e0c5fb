"""Where a farm's power comes from, and how to read it."""

from datetime import timedelta
from typing import Literal, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Column, OneOrMore, as_tuple
from ramp_pipeline.config.table_source import TableSource

Unit = Literal["fraction", "percent", "W", "kW", "MW", "GW", "Wh", "kWh", "MWh", "GWh"]
FILES = "files"
"""The value of `sum_over` where each turbine has its own file."""
COLUMNS = "columns"
"""The value of `sum_over` where each turbine has its own column."""


class PowerSource(TableSource):
    """A farm's `[farms.power]` table, or one of its `[[farms.power]]` tables."""

    provider: Literal["entsoe"] | None = None
    area: str | None = Field(default=None, pattern=r"^[0-9A-Z-]{16}$")
    """For ENTSO-E, the EIC code of the bidding zone or control area."""

    time: OneOrMore | None = None
    column: OneOrMore = "power"
    """The column with the power. If several are named, they are summed."""
    capacity_column: Column | None = None
    curtailment_column: Column | None = None
    available_column: Column | None = None
    limit_column: Column | None = None
    possible_column: Column | None = None
    delay: Duration = Field(default=timedelta(0), le=timedelta(days=2))
    """A reading is known this long after its interval ends."""
    unit: Unit | None = None
    """If None, the unit that the file states is used, or else MW."""
    stamp: Literal["start", "end"] = "end"
    """Whether a row's time marks the start or the end of its interval."""
    sum_over: Column | None = Field(default=None, min_length=1)
    """What tells the farm's turbines apart: "files", "columns", or the name of a column of labels."""
    counter: bool | None = None
    """Whether the column is a running total of energy. If None, a column that looks like one is refused."""
    export_is_negative: bool | None = None
    """Whether the meter counts output as negative. If None, a column that seems to do so is refused."""
    logged_on_change: bool | None = None
    """Whether each value holds until the next row. If None, a file that seems to be logged so is refused."""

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
        both = set(self.time_columns or ["time"]) & set(self.columns)
        if both:
            raise ValueError(f"time and column both name '{min(both)}'. Set column to the column that holds power")
        return self

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        # Beside a provider, `url` only names a mirror of that provider's service.
        has_own_url = bool(self.url and not self.provider)
        if sum(map(bool, (self.files, has_own_url, self.sql, self.provider))) != 1:
            raise ValueError("give a file, a folder or a pattern under files, or else one of url, sql and provider")
        if self.sum_over and not self.files:
            raise ValueError("sum_over goes with files. Sum the turbines in the query, or export them as files")
        if self.counter and self.logged_on_change:
            raise ValueError("counter and logged_on_change do not go together. Export the counter at regular times")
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
