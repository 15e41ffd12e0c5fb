"""What changes at a farm with time: its capacity, and spells when it was held back."""

from datetime import UTC, date, datetime
from typing import Annotated, Self

from pydantic import BeforeValidator, Field, model_validator

from ramp_pipeline.config.base import Section


def _parse_instant(given: object) -> datetime:
    try:
        time = datetime.fromisoformat(given.isoformat() if isinstance(given, date) else str(given))
    except ValueError:
        raise ValueError(f"{given!r} is not a time. Write it like 2020-06-01 or 2020-06-01T14:00:00+02:00") from None
    return time.astimezone(UTC) if time.tzinfo else time.replace(tzinfo=UTC)


Instant = Annotated[datetime, BeforeValidator(_parse_instant)]


class CapacityChange(Section):
    start: Instant
    capacity_mw: float = Field(gt=0)


class Period(Section):
    start: Instant
    end: Instant | None = None
    """None while it goes on."""

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.end and self.end <= self.start:
            raise ValueError("end is not after start. Swap them, or leave end out while the period goes on")
        return self
