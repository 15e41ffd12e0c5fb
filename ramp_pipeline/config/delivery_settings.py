"""Where alerts go, and when they are sent again."""

from datetime import timedelta
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import Field, field_validator, model_validator

from ramp_pipeline.config.base import Duration, Section
from ramp_pipeline.config.channel_settings import Channel, Priority
from ramp_pipeline.config.fetch_settings import EnvironmentVariable, WebAddress


class PriorityBounds(Section):
    """The `[delivery.priority]` table. An episode has a priority if it meets all three of that priority's bounds.

    Sizes are multiples of the ramp rule's threshold.
    """

    high_size: float = Field(default=1.5, ge=0)
    high_probability: float = Field(default=0.7, ge=0, le=1)
    high_within: Duration = timedelta(hours=3)
    medium_size: float = Field(default=1, ge=0)
    medium_probability: float = Field(default=0.5, ge=0, le=1)
    medium_within: Duration = timedelta(hours=12)

    def of(self, priority: Priority) -> tuple[float, float, timedelta]:
        """Return the least size, the least probability and the longest time to start, for `high` or `medium`."""
        if priority == "high":
            return self.high_size, self.high_probability, self.high_within
        return self.medium_size, self.medium_probability, self.medium_within


class Delivery(Section):
    """The `[delivery]` table, which says which notices are sent where, and how failures are retried."""

    targets: tuple[str, ...] = ("total",)
    """The targets whose episodes and degraded status are delivered."""
    file: str = "data/alerts/alerts.jsonl"
    """The JSON Lines file that notices are appended to, relative to the project. Empty for no file."""
    webhook: str | None = None
    secret_env: EnvironmentVariable | None = None
    """The name of the environment variable that holds the webhook's secret."""
    extra_actions: tuple[Literal["ended", "shelved", "unshelved"], ...] = ()
    """The actions, newer than release 0.2, that the file and the webhook get too."""
    priority: PriorityBounds = PriorityBounds()
    max_shelve: Duration = timedelta(hours=24)
    """The longest time for which an alarm can be silenced."""
    channels: tuple[Channel, ...] = ()
    export: tuple[Annotated[str, Field(pattern=r"(?i)\.(csv|json|parquet)$")], ...] = ()
    """Files that always hold the last issued forecast."""
    heartbeat: WebAddress | None = None
    """An address that gets a POST after each forecast, so that an outside monitor can notice silence."""
    heartbeat_env: EnvironmentVariable | None = None
    timeout: Duration = timedelta(seconds=5)
    retry_after: Duration = timedelta(seconds=30)
    """The wait after a first failure. It doubles with each further one, up to `max_retry_after`."""
    max_retry_after: Duration = timedelta(minutes=10)
    cancel_after: int = Field(default=3, ge=1)
    """The number of consecutive sound forecasts needed to cancel an episode or end a degraded status."""
    stale_after: Duration | None = None
    """The age at which the last forecast counts as stale. None means three steps."""
    skill_drop: float = Field(default=0.25, gt=0)
    """The rise in live error, as a share of its usual level, that raises a warning."""

    @property
    def builtin_labels(self) -> list[str]:
        """The labels `file` and `webhook`, for those of the two that are turned on."""
        return [name for name in ("file", "webhook") if getattr(self, name)]

    @property
    def labels(self) -> list[str]:
        """The labels of all the channels, beginning with the file and the webhook."""
        return [*self.builtin_labels, *(channel.label for channel in self.channels)]

    @property
    def pagers(self) -> list[Channel]:
        """The PagerDuty channels, at which an incident stays open until it is resolved."""
        return [channel for channel in self.channels if channel.service == "pagerduty"]

    @property
    def followed(self) -> list[str]:
        """The targets whose notices go to at least one channel."""
        targets = list(self.targets)
        for channel in self.channels:
            targets += channel.targets
        return list(dict.fromkeys(targets))

    def channel(self, label: str) -> Channel | None:
        """Return the `[[delivery.channels]]` table with this label. There is none for the file or the webhook."""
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
