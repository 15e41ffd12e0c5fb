"""The keys with which power and outages are fetched from a `url` or by `sql`."""

import re
from datetime import timedelta
from typing import Annotated

from pydantic import AfterValidator, Field

from ramp_pipeline.config.base import Duration, Timezone
from ramp_pipeline.config.fetch_settings import refuse_secrets
from ramp_pipeline.config.sources import Source


class TableSource(Source):
    """A source whose rows may come from a web service or a database, one period at a time."""

    sql: Annotated[str, AfterValidator(refuse_secrets)] | None = None
    """A SQLAlchemy address, with no password."""
    query: str | None = None
    key_header: str | None = Field(default=None, pattern=r"^[\w-]+$")
    """The HTTP header in which to send the key."""
    key_parameter: str | None = None
    """The query parameter in which to send the key."""
    url_timezone: Timezone = "UTC"
    """The time zone in which `{start}` and `{end}` are written into the url."""
    page_size: int | None = Field(default=None, ge=1)
    span: Duration = Field(default=timedelta(days=31), ge=timedelta(hours=6))
    """The longest period that one request may ask for."""
    pause: Duration = timedelta(0)
    """The least time between two requests."""
    revisit: Duration = timedelta(days=3)
    """How far back rows are fetched again, since they may be revised."""

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that every reply with rows must have."""
        raise NotImplementedError

    @property
    def period_ends(self) -> set[str]:
        """Which of the placeholders `start` and `end` appear in the query or the url."""
        if self.sql:
            return set(re.findall(r"(?<![:\w]):(start|end)\b", self.query or ""))
        return set(re.findall(r"\{(start|end)", self.url or ""))

    def _check_request_keys(self, has_own_url: bool) -> None:
        """Check the keys for paging and authentication. `has_own_url` is false for files, SQL and providers."""
        if self.files:
            self._refuse_unused(("since", "key_env", "span", "pause", "revisit"), "on files")
        if not has_own_url:
            self._refuse_unused(
                ("key_header", "key_parameter", "url_timezone", "page_size"), "without a url of your own"
            )
        elif bool(self.page_size) != ("{page}" in str(self.url) or "{offset}" in str(self.url)):
            raise ValueError("paging needs both page_size, and {page} or {offset} in the url")
        elif bool(self.key_env) != bool(self.key_header or self.key_parameter):
            raise ValueError("a key needs both key_env, and key_header or key_parameter to say where it goes")
