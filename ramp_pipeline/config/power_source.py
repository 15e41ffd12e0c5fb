"""Where a farm's power comes from, and how to read it."""

from datetime import timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from ramp_pipeline.config.base import Duration, Timezone
from ramp_pipeline.config.fetch_settings import refuse_secrets
from ramp_pipeline.config.sources import Column, OneOrMore, Source, as_tuple

Unit = Literal["fraction", "kW", "MW", "GW", "kWh", "MWh"]


class PowerSource(Source):
    """`[farms.power]`, or one of several."""

    sql: Annotated[str, AfterValidator(refuse_secrets)] | None = None
    query: str | None = None
    provider: Literal["entsoe"] | None = None
    area: str | None = Field(default=None, pattern=r"^[0-9A-Z-]{16}$")
    key_header: str | None = Field(default=None, pattern=r"^[\w-]+$")
    key_parameter: str | None = None
    url_timezone: Timezone = "UTC"
    page_size: int | None = Field(default=None, ge=1)
    span: Duration = Field(default=timedelta(days=31), ge=timedelta(hours=6))
    """The longest period that one request may ask for."""
    pause: Duration = timedelta(0)
    revisit: Duration = timedelta(days=3)
    """How far back readings are fetched again, since they may be revised."""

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

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if sum(map(bool, (self.files, self.url and not self.provider, self.sql, self.provider))) != 1:
            raise ValueError("give a file, a folder or a pattern under files, or else one of url, sql and provider")
        if self.files:
            self._refuse_idle(("since", "key_env", "span", "pause", "revisit"), "on files")
        if not self.url or self.provider:
            self._refuse_idle(("key_header", "key_parameter", "url_timezone", "page_size"), "without a url of your own")
        elif not ("{start" in self.url and "{end" in self.url):
            raise ValueError("the url needs {start} and {end}, where the period's ends are to stand")
        elif bool(self.page_size) != ("{page}" in self.url or "{offset}" in self.url):
            raise ValueError("paging needs both page_size, and {page} or {offset} in the url")
        elif bool(self.key_env) != bool(self.key_header or self.key_parameter):
            raise ValueError("a key needs both key_env, and key_header or key_parameter to say where it goes")
        if bool(self.sql) != bool(self.query and ":start" in self.query and ":end" in self.query):
            raise ValueError("sql and query go together, and the query needs :start and :end")
        if bool(self.provider) != bool(self.area):
            raise ValueError(
                'provider = "entsoe" and area go together. An area is an EIC code, such as "10YBE----------2"'
            )
        return self
