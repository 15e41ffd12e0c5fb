"""`[[delivery.channels]]`: who is told, how, and of what."""

from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, model_validator

from ramp_pipeline.config.base import Duration, Section
from ramp_pipeline.config.fetch_settings import EnvironmentVariable, refuse_secrets

Kind = Literal["ramp", "degraded", "failure", "stale", "skill"]
Priority = Literal["low", "medium", "high"]
Mailbox = Annotated[str, Field(pattern=r"^[^\s@<>,]+@[^\s@<>,]+$")]
# What each service needs. The addresses of Slack and Teams are their secrets.
_NEEDS = {
    "email": ("url", "sender", "to"),
    "slack": ("url_env",),
    "teams": ("url_env",),
    "ntfy": ("url", "topic"),
    "pagerduty": ("secret_env",),
    "standard-webhooks": ("url", "secret_env"),
}


class Channel(Section):
    service: Literal["email", "slack", "teams", "ntfy", "pagerduty", "standard-webhooks"]
    name: str = Field(default="", pattern=r"^[A-Za-z0-9_-]{0,40}$")
    url: Annotated[str, AfterValidator(refuse_secrets)] | None = None
    url_env: EnvironmentVariable | None = None
    secret_env: EnvironmentVariable | None = None
    topic: str | None = Field(default=None, pattern=r"^[-_A-Za-z0-9]{1,64}$")
    sender: Mailbox | None = None
    to: tuple[Mailbox, ...] = ()

    targets: tuple[str, ...] = ()
    kinds: tuple[Kind, ...] = ()
    min_priority: Priority = "low"
    min_probability: float = Field(default=0, ge=0, le=1)
    min_size_mw: float = Field(default=0, ge=0)
    guesses: bool = False
    unacknowledged_after: Duration | None = None

    @property
    def label(self) -> str:
        return self.name or self.service

    @model_validator(mode="after")
    def _check(self) -> Self:
        for key in _NEEDS[self.service]:
            if not getattr(self, key) and not (key == "url" and self.url_env):
                raise ValueError(f"a channel of the service '{self.service}' needs {key}")
        schemes = ("smtp", "smtps") if self.service == "email" else ("https", "http")
        if self.url and (self.url_env or urlsplit(self.url).scheme not in schemes or not urlsplit(self.url).hostname):
            raise ValueError(f'give either url_env, or a url such as "{schemes[0]}://example.org"')
        return self
