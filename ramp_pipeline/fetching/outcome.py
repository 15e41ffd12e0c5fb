"""The result of fetching or checking one source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    """A source's name, and a sentence that says what was fetched from it or why that failed."""

    source: str
    text: str
    is_failure: bool = False
    weather_feeds: tuple[str, ...] = ()
    """The weather sources that it is about, as `farm/source`. Empty for power and outages."""

    def __str__(self) -> str:
        return f"{self.source}: {'FAILED: ' if self.is_failure else ''}{self.text.rstrip('.')}."
