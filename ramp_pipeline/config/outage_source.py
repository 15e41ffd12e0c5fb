"""Where a farm's outage messages come from, and how to read them."""

from datetime import timedelta
from typing import Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Column
from ramp_pipeline.config.table_source import TableSource

PART_BY_FILE = "files"
"""The value of `part` where each file is the log of one turbine."""
UNTIL_NEXT_ROW = "next"
"""The value of `end` for a log of states, each of which lasts until the turbine's next row."""
OPERATOR = "operator"
"""The name of the source that `ramp outages` and the page write."""
OPERATOR_FOLDER = "data/marked_outages"


def operator_file(farm: str) -> str:
    """Return the path, relative to the project, of the file with the outages that operators marked for a farm."""
    return f"{OPERATOR_FOLDER}/{farm}.csv"


class OutageSource(TableSource):
    """One `[[farms.outages]]` table.

    The keys from `start` to `limit_mw` name columns. A column that is not named is looked for under the key's own name.
    Only the start and the end are required.
    """

    start: Column = "start"
    end: Column = "end"
    duration: Column | None = None
    """A column with each outage's length, in place of `end`."""
    published: Column | None = None
    event: Column | None = None
    status: Column | None = None
    part: Column | None = None
    """The column that names the turbine or unit, or "files" if each file is the log of one turbine."""
    unavailable_mw: Column | None = None
    available_mw: Column | None = None
    limit_mw: Column | None = None

    part_mw: float | None = Field(default=None, gt=0)
    """The capacity of one turbine or unit."""
    notice: Duration | None = None
    """For rows with no `published` time: how long before its start each row was known."""
    lookback: Duration = timedelta(days=365)
    """How long before `since` messages are asked for, since an older one may still be in force."""

    @property
    def columns(self) -> tuple[str, ...]:
        return (self.start,)

    @model_validator(mode="after")
    def _check_origin(self) -> Self:
        if sum(map(bool, (self.files, self.url, self.sql))) != 1:
            raise ValueError("give a file, a folder or a pattern under files, or else one of url and sql")
        if self.part == PART_BY_FILE and not self.files:
            raise ValueError(f'part = "{PART_BY_FILE}" is for a file for each turbine. Name the turbine column instead')
        if self.duration and self.end != "end":
            raise ValueError("give end or duration, not both")
        if bool(self.sql) != bool(self.query):
            raise ValueError("sql and query go together")
        self._check_request_keys(bool(self.url))
        ends = ":start and :end in the query" if self.sql else "{start} and {end} in the url"
        if len(self.period_ends) == 1:
            raise ValueError(f"put both {ends}, or neither if it gives the whole list each time")
        if not self.period_ends:
            without = "on files" if self.files else f"without {ends}"
            self._refuse_unused(("since", "lookback", "span", "revisit", "url_timezone"), without)
        return self
