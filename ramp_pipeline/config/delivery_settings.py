"""Where alerts go, and when they are sent again."""

from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ramp_pipeline.config.base import Duration, Section
from ramp_pipeline.config.channel_settings import Channel, Priority
from ramp_pipeline.config.fetch_settings import EnvironmentVariable, WebAddress


class PriorityBounds(Section):
    """`[delivery.priority]`. An episode must meet all three bounds of a priority. Sizes are in ramp thresholds."""

    high_size: float = Field(default=1.5, ge=0)
    high_probability: float = Field(default=0.7, ge=0, le=1)
    high_within: Duration = timedelta(hours=3)
    medium_size: float = Field(default=1, ge=0)
    medium_probability: float = Field(default=0.5, ge=0, le=1)
    medium_within: Duration = timedelta(hours=12)

    def of(self, priority: Priority) -> tuple[float, float, timedelta]:
        """The least size, the least probability, and the most time until the start."""
        if priority == "high":
            return self.high_size, self.high_probability, self.high_within
        return self.medium_size, self.medium_probability, self.medium_within


class Delivery(Section):
    """`[delivery]`."""

    targets: tuple[str, ...] = ("total",)
    """Whose episodes and degraded status are delivered."""
    file: str = "data/alerts/alerts.jsonl"
    """Relative to the project. Empty for none."""
    webhook: str | None = None
    secret_env: EnvironmentVariable | None = None
    """The name of the environment variable that holds the webhook's secret."""
    extra_actions: tuple[Literal["ended", "shelved", "unshelved"], ...] = ()
    """What the file and the webhook get beside the actions of release 0.2, which a receiver may rely on."""
    priority: PriorityBounds = PriorityBounds()
    max_shelve: Duration = timedelta(hours=24)
    channels: tuple[Channel, ...] = ()
    export: tuple[Annotated[str, Field(pattern=r"(?i)\.(csv|json|parquet)$")], ...] = ()
    """Files that always hold the last issued forecast."""
    heartbeat: WebAddress | None = None
    heartbeat_env: EnvironmentVariable | None = None
    timeout: Duration = timedelta(seconds=5)
    retry_after: Duration = timedelta(seconds=30)
    max_retry_after: Duration = timedelta(minutes=10)
    cancel_after: int = Field(default=3, ge=1)
    """In consecutive forecasts."""
    stale_after: Duration | None = None
    """Three steps by default."""
    skill_drop: float = Field(default=0.25, gt=0)
    """The rise in live error, as a share of its usual level, that raises a warning."""

    @property
    def plain(self) -> list[str]:
        """The channels that take every notice about `targets` as it is."""
        return [name for name in ("file", "webhook") if getattr(self, name)]

    @property
    def labels(self) -> list[str]:
        return [*self.plain, *(channel.label for channel in self.channels)]

    @property
    def pagers(self) -> list[Channel]:
        """The channels at which an incident stays open until it is resolved."""
        return [channel for channel in self.channels if channel.service == "pagerduty"]

    @property
    def followed(self) -> list[str]:
        """The targets that any channel hears of."""
        return list(dict.fromkeys([*self.targets, *(name for channel in self.channels for name in channel.targets)]))

    def channel(self, label: str) -> Channel | None:
        return next((channel for channel in self.channels if channel.label == label), None)

    @field_validator("webhook")
    @classmethod
    def _check_address(cls, address: str | None) -> str | None:
        if address is not None:
            parts = urlsplit(address)
            if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
                raise ValueError('this is not a web address. Write it like "https://example.org/ramps"')
            if "@" in parts.netloc:
                raise ValueError("the address holds a user or a password. Take it out, and set secret_env")
        return address

    @model_validator(mode="after")
    def _check(self) -> Self:
        labels = ["file", "webhook", *(channel.label.lower() for channel in self.channels)]
        if len(set(labels)) < len(labels):
            raise ValueError(f"two channels are called '{max(labels, key=labels.count)}'. Give each its own name")
        if self.secret_env and not self.webhook:
            raise ValueError("secret_env has no effect without a webhook. Add one")
        for key in ("timeout", "retry_after", "max_retry_after", "stale_after", "max_shelve"):
            if getattr(self, key) == timedelta(0):
                raise ValueError(f'{key} is zero. Make it at least "1s"')
        return self
