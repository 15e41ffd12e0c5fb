"""What the control room's page shows, and who may see it."""

from datetime import timedelta

from pydantic import Field

from ramp_pipeline.config.base import Duration, Section


class Console(Section):
    """`[console]`."""

    address: str = "127.0.0.1"
    port: int = Field(default=8050, ge=1, le=65535)
    hosts: tuple[str, ...] = ()
    """The names under which it is reached, beside loopback's."""


class Reserve(Section):
    """`[reserve]`."""

    confidence: float = Field(default=0.95, ge=0.5, le=0.99)
    window: Duration = Field(default=timedelta(hours=4), ge=timedelta(hours=1))
