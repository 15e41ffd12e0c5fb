"""What the control room's page shows, and who may see it."""

from datetime import timedelta

from pydantic import Field, field_validator

from ramp_pipeline.config.base import Duration, Section


class Console(Section):
    """The `[console]` table, which says where the control room's page is served."""

    address: str = "127.0.0.1"
    port: int = Field(default=8050, ge=1, le=65535)
    hosts: tuple[str, ...] = ()
    """The host names under which the page may be requested, in addition to those of loopback."""
    url: str | None = Field(default=None, pattern=r"^https?://[^\s/?#@<>|]+(/[^\s?#<>|]*)?$", max_length=300)
    """The page's address as an operator's browser reaches it. With it, notices link to the page."""


class Reserve(Section):
    """The `[reserve]` table, which says how the reserve to hold against ramps is worked out."""

    confidence: float = Field(default=0.95, ge=0.5, le=0.99)
    """The probability with which the reserve should be enough."""
    window: Duration = Field(default=timedelta(hours=4), ge=timedelta(hours=1))
    block: Duration = timedelta(hours=4)
    """The length of the blocks of time in which reserve is bought."""

    @field_validator("block")
    @classmethod
    def _check_block(cls, block: timedelta) -> timedelta:
        if block < timedelta(hours=1) or block % timedelta(hours=1) or timedelta(days=1) % block:
            raise ValueError('blocks are whole hours that divide a day. Use "1h", "2h", "4h", "6h" or the like')
        return block
