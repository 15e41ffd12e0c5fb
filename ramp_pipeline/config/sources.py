"""Where a farm's power and weather files are, and how to read them."""

from typing import Literal

from pydantic import field_validator

from ramp_pipeline.config.base import Section, Timezone

DateOrder = Literal["dmy", "mdy", "ymd"]


class Source(Section):
    """The keys that power and weather share. Those left at None are worked out from each file."""

    files: str | tuple[str, ...]
    timezone: Timezone = "UTC"
    date_order: DateOrder | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    sheet: str | None = None
    missing: tuple[str, ...] = ()

    @field_validator("files", mode="before")
    @classmethod
    def _check_files(cls, files: object) -> object:
        patterns = files if isinstance(files, list | tuple) else [files]
        if not patterns or not all(isinstance(each, str) and each.strip() and "\0" not in each for each in patterns):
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
