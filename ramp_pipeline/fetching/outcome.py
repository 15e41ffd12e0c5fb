"""What came of fetching or checking one source."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Outcome:
    source: str
    text: str
    is_failure: bool = False

    def __str__(self) -> str:
        return f"{self.source}: {'FAILED: ' if self.is_failure else ''}{self.text.rstrip('.')}."
