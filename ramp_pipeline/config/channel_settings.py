"""The settings of the channels that notices are sent to, such as e-mail or Slack."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from ramp_pipeline.config.base import Duration, Section
from ramp_pipeline.config.fetch_settings import EnvironmentVariable, refuse_secrets

Kind = Literal["ramp", "degraded", "failure", "stale", "skill"]
Priority = Literal["low", "medium", "high"]
Mailbox = Annotated[str, Field(pattern=r"^[^\s@<>,]+@[^\s@<>,]+$")]
# A Slack or Teams address is itself a secret, so it has to come from an environment variable.
_REQUIRED_KEYS = {
    "email": ("url", "sender", "to"),
    "slack": ("url_env",),
    "teams": ("url_env",),
    "ntfy": ("url", "topic"),
    "pagerduty": ("secret_env",),
    "standard-webhooks": ("url", "secret_env"),
}


class Channel(Section):
    """One `[[delivery.channels]]` table: where to send notices, and filters that select which ones."""

    service: Literal["email", "slack", "teams", "ntfy", "pagerduty", "standard-webhooks"]
    name: str = Field(default="", pattern=r"^[A-Za-z0-9_-]{0,40}$")
    url: Annotated[str, AfterValidator(refuse_secrets)] | None = None
    url_env: EnvironmentVariable | None = None
    secret_env: EnvironmentVariable | None = None
    """The name of the environment variable that holds the password, token or key."""
    topic: str | None = Field(default=None, pattern=r"^[-_A-Za-z0-9]{1,64}$")
    sender: Mailbox | None = None
    to: tuple[Mailbox, ...] = ()

    targets: tuple[str, ...] = ()
    """The targets whose notices are sent. If empty, those in `delivery.targets`."""
    kinds: tuple[Kind, ...] = ()
    """The kinds of notice that are sent. If empty, all kinds."""
    min_priority: Priority = "low"
    min_probability: float = Field(default=0, ge=0, le=1)
    min_size_mw: float = Field(default=0, ge=0)
    guesses: bool = False
    """Whether to also send episodes that begin after the weather forecast ends."""
    unacknowledged_after: Duration | None = None
    """If set, a notice is sent only when nobody has acknowledged it within this time."""

    @property
    def label(self) -> str:
        """The name by which queues and commands refer to the channel: its `name`, or else its service."""
        return self.name or self.service

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in _REQUIRED_KEYS[self.service]:
            is_given = getattr(self, key) or (key == "url" and self.url_env)
            if not is_given:
                raise ValueError(f"a channel of the service '{self.service}' needs {key}")
        schemes = ("smtp", "smtps") if self.service == "email" else ("https", "http")
        if self.url:
            parts = urlsplit(self.url)
            if self.url_env or parts.scheme not in schemes or not parts.hostname:
                raise ValueError(f'give either url_env, or a url such as "{schemes[0]}://example.org"')
        return self
