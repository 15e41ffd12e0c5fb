"""The settings of a farm that are tied to dates: changes of capacity, and periods of curtailment."""

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ramp_pipeline.config.base import Section


def _parse_instant(given: object) -> datetime:
    """Parse a date or a time, and return it in UTC. One with no offset is taken to be in UTC."""
    try:
        time = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given))
    except ValueError:
        raise ValueError(f"{given!r} is not a time. Write it like 2020-06-01 or 2020-06-01T14:00:00+02:00") from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Instant = Annotated[datetime, BeforeValidator(_parse_instant)]


class CapacityChange(Section):
    """A farm's capacity from `start` on."""

    start: Instant
    capacity_mw: float = Field(gt=0)


class Period(Section):
    """A period in which a farm was curtailed."""

    start: Instant
    end: Instant | None = None
    """None if the period has not ended."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end and self.end <= self.start:
            raise ValueError("end is not after start. Swap them, or leave end out while the period goes on")
        return self
