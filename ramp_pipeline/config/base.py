"""What every table of `ramp.toml` shares: strict keys, durations, names and readable errors."""

import re
import unicodedata
from datetime import timedelta
from typing import Annotated, Any, TypeVar
from zoneinfo import ZoneInfo, available_timezones

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainSerializer,
    ValidationError,
    model_validator,
)

from ramp_pipeline.errors import ConfigError, NotADuration, suggest

_UNIT_SECONDS = {"d": 86400, "h": 3600, "min": 60, "s": 1}
_DURATION = re.compile(r"(\d{1,7}(?:\.\d+)?)\s*(?:(d)(?:ays?)?|(h)(?:ours?|rs?)?|(min)(?:utes?|s)?|(s)(?:econds?)?)")
_MAX_DURATION = timedelta(days=36_500)
_NAME = re.compile(r"\w([\w .()&+'-]{0,62}[\w)])?")
_MAX_NAME_BYTES = 200
UNNAMED = "~"
"""The prefix for the tags of a union's members. A tag is not a key of ramp.toml, so errors leave it out."""


def parse_duration(text: object) -> timedelta:
    """Parse a duration such as `30min`, `6h` or `7d`. A timedelta is returned as it is.

    Raises NotADuration for anything else, and for durations of over 100 years.
    """
    if isinstance(text, timedelta):
        return text
    match = _DURATION.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if not match:
        raise NotADuration(f'{text!r} is not a duration. Write a number and a unit, such as "30min", "6h" or "7d"')
    number, *unit_groups = match.groups()
    unit = next(group for group in unit_groups if group)
    duration = timedelta(seconds=round(float(number) * _UNIT_SECONDS[unit]))
    if duration > _MAX_DURATION:
        raise NotADuration(f"{text!r} is over the limit of 100 years")
    return duration


def format_duration(duration: timedelta) -> str:
    """Format a duration in the largest unit that divides it, as in `90min` or `7d`. Two days are written `48h`."""
    seconds = round(duration.total_seconds())
    units = [unit for unit in _UNIT_SECONDS if unit != "d" or seconds > 2 * _UNIT_SECONDS["d"]]
    unit = next(unit for unit in units if seconds % _UNIT_SECONDS[unit] == 0)
    return f"{seconds // _UNIT_SECONDS[unit]}{unit}"


def is_part_of_letter(character: str) -> bool:
    """Return whether a character is a vowel sign, tone mark or joiner, as used in Hindi, Thai or Persian words."""
    return unicodedata.category(character) in ("Mn", "Mc") or character in "\u200c\u200d"


def _check_name(name: str) -> str:
    """Return a name in normal form, if it is safe to use as a folder, a partition key and a column's prefix."""
    name = unicodedata.normalize("NFC", name)
    # The pattern's \w does not match combining marks, so a letter stands in for them. None may come first.
    letters = name[:1] + "".join("a" if is_part_of_letter(character) else character for character in name[1:])
    if not _NAME.fullmatch(letters) or ".." in name or len(name.encode()) > _MAX_NAME_BYTES:
        raise ValueError(
            f"{name!r} cannot be a name. Use up to 64 letters, digits, spaces and _ . ( ) & + ' -, "
            "and start and end with a letter or digit"
        )
    return name


def _check_timezone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        hint = suggest(name, sorted(available_timezones()))
    # The nearest name is misleading for an offset such as "UTC+10", because the "Etc/GMT" zones reverse the sign.
    if not hint.endswith("?") or "+" in name or "-" in name:
        hint = 'Use a name such as "Europe/Brussels", or "Etc/GMT-10" for UTC+10 all year'
    raise ValueError(f"'{name}' is not a time zone. {hint}")


Timezone = Annotated[str, AfterValidator(_check_timezone)]
Duration = Annotated[timedelta, BeforeValidator(parse_duration), PlainSerializer(format_duration, when_used="json")]
Name = Annotated[str, AfterValidator(_check_name)]


class Section(BaseModel):
    """A table of `ramp.toml`. It is immutable, and an unknown key is an error."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        if not isinstance(table, dict):
            return table
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table:
            if key not in keys:
                raise ValueError(f"unknown key '{key}'. {suggest(key, keys)}")
        return table


S = TypeVar("S", bound=Section)


def parse_section(kind: type[S], table: object, *path: str, file: str = "ramp.toml") -> S:
    """Validate `table` and return it as an instance of `kind`, or raise a ConfigError with a line for each bad key.

    `path` and `file` say where the table came from, and are used only in the error.
    """
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        # A list whose items are all wrong is also reported as too short, which is no help.
        faults = [fault for fault in error.errors() if fault["type"] != "too_short" or not fault["input"]]
        lines = [f"{file}: {_describe(fault, path)}" for fault in faults or error.errors()]
        raise ConfigError("\n".join(lines)) from None


def _describe(fault: Any, path: tuple[str, ...]) -> str:
    """Turn one of pydantic's errors into a sentence that names the key and the cause."""
    key = _dotted_key((*path, *fault["loc"]))
    if fault["type"] == "missing":
        return f"the key '{key}' is missing. Add it."
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        cause = f"{fault['msg'].replace('Input should', 'it should')}, but is {fault['input']!r}"
    if not cause.endswith((".", "?")):
        cause += "."
    return f"{key}: {cause}" if key else cause


def _dotted_key(location: tuple[str | int, ...]) -> str:
    """Write a location as in `farms[1].power.files`, counting list items from 1."""
    key = ""
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif not part.startswith(UNNAMED):
            key += f".{part}"
    return key.lstrip(".")
