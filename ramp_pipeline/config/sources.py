"""The settings that power, weather and outage sources have in common."""

from collections.abc import Iterable, Sequence
from datetime import timedelta
from typing import Annotated, Literal

from pydantic import BeforeValidator, field_validator

from ramp_pipeline.config.base import Duration, Section, Timezone
from ramp_pipeline.config.fetch_settings import EnvironmentVariable, WebAddress
from ramp_pipeline.config.period_settings import Instant

DateOrder = Literal["dmy", "mdy", "ymd"]


def _as_text(given: object) -> object:
    """Convert numbers to text, so that a column's number or a numeric label can be written without quotes."""
    if isinstance(given, list | tuple):
        if not given:
            raise ValueError("the list is empty. Name at least one")
        return tuple(map(_as_text, given))
    return str(given) if isinstance(given, int | float) else given


def as_tuple(names: str | Sequence[str] | None) -> tuple[str, ...]:
    """Return a setting that may be one name, several names or None as a tuple of names."""
    return (names,) if isinstance(names, str) else tuple(names or ())


Column = Annotated[str, BeforeValidator(_as_text)]
OneOrMore = Annotated[str | tuple[str, ...], BeforeValidator(_as_text)]


class Source(Section):
    """The keys that every source has: where its data is, and how to parse it.

    A key for parsing that is left at None is worked out from each file.
    """

    files: str | tuple[str, ...] = ()
    """A file, folder or glob pattern, or several, relative to the project. Empty for a fetched source."""
    url: WebAddress | None = None
    since: Instant | None = None
    """How far back to fetch."""
    key_env: EnvironmentVariable | None = None
    """The name of the environment variable that holds the API key or password."""
    timezone: Timezone = "UTC"
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()
    """Further cell values that mean that a value is missing."""
    where: dict[str, OneOrMore] = {}  # noqa: RUF012
    """Keeps only the rows in which each of these columns has one of the given values."""
    revision_column: Column | None = None
    """A column that tells corrections of a row apart, and so does not mark separate series."""
    stamp: Literal["start", "end"] | None = None
    interval: Duration | None = None
    """The time that one row covers."""

    @property
    def time_columns(self) -> tuple[str, ...]:
        """The columns that were named as giving a row's time. Empty if they are to be found from the file."""
        return ()

    @property
    def is_fetched(self) -> bool:
        return not self.files

    def is_set(self, key: str) -> bool:
        """Return whether the user set the key. A file's own statements override a default, but not a set key."""
        return key in self.model_fields_set and getattr(self, key) is not None

    def _refuse_unused(self, keys: Iterable[str], situation: str) -> None:
        """Raise ValueError if any of `keys` differs from its default. `situation` says when they have no effect."""
        for key in keys:
            if getattr(self, key) != type(self).model_fields[key].default:
                raise ValueError(f"{key} has no effect {situation}. Take it out")

    @field_validator("interval")
    @classmethod
    def _check_interval(cls, interval: timedelta | None) -> timedelta | None:
        if interval is not None and not timedelta(seconds=1) <= interval <= timedelta(days=1):
            raise ValueError('interval is the time that one reading covers. Use "1s" to "24h"')
        return interval

    @field_validator("files", mode="before")
    @classmethod
    def _check_files(cls, files: object) -> object:
        patterns = files if isinstance(files, list | tuple) else [files]
        if not all(isinstance(pattern, str) and pattern.strip() and "\0" not in pattern for pattern in patterns):
            raise ValueError('give a file, a folder, a pattern such as "data/raw/*.csv", or a list of them')
        return files

    @field_validator("encoding")
    @classmethod
    def _check_encoding(cls, name: str | None) -> str | None:
        try:
            "text".encode(name or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(f'\'{name}\' is not a text encoding. Use a name such as "utf-8" or "cp1252"') from None
        return name

    @field_validator("missing", mode="before")
    @classmethod
    def _marks_as_text(cls, marks: object) -> tuple[object, ...]:
        listed = marks if isinstance(marks, list | tuple) else [marks]
        return tuple(str(mark) if isinstance(mark, int | float) else mark for mark in listed)
