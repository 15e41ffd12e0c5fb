"""How to read a farm's power files."""

from typing import Literal, Self

from pydantic import model_validator

from ramp_pipeline.config.sources import Column, OneOrMore, Source, as_tuple

Unit = Literal["fraction", "kW", "MW", "GW", "kWh", "MWh"]


class PowerSource(Source):
    """`[farms.power]`."""

    time: OneOrMore | None = None
    column: OneOrMore = "power"
    capacity_column: Column | None = None
    curtailment_column: Column | None = None
    unit: Unit | None = None
    """By default the one that the file states, or else MW."""
    stamp: Literal["start", "end"] = "end"

    @property
    def time_columns(self) -> tuple[str, ...]:
        return as_tuple(self.time)

    @property
    def columns(self) -> tuple[str, ...]:
        return as_tuple(self.column)

    @model_validator(mode="after")
    def _check(self) -> Self:
        if both := set(self.time_columns or ["time"]) & set(self.columns):
            raise ValueError(f"time and column both name '{min(both)}'. Set column to the column that holds power")
        return self
