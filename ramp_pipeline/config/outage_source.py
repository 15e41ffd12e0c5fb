"""Where a farm's outage messages come from, and how to read them."""

from pydantic import Field

from ramp_pipeline.config.base import Duration
from ramp_pipeline.config.sources import Column, Source

OPERATOR = "operator"
"""The name of the source that `ramp outages` and the page write."""


def operator_file(farm: str) -> str:
    """That source's file, from the project's folder."""
    return f"data/marked_outages/{farm}.csv"


class OutageSource(Source):
    """`[[farms.outages]]`. A column that is not named has its own name, and all but the first two may be absent."""

    start: Column = "start"
    end: Column = "end"
    published: Column | None = None
    event: Column | None = None
    status: Column | None = None
    part: Column | None = None
    unavailable_mw: Column | None = None
    available_mw: Column | None = None
    limit_mw: Column | None = None

    part_mw: float | None = Field(default=None, gt=0)
    """The capacity of one part."""
    notice: Duration | None = None
    """With no `published`: how long before its start a row was known."""
