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
"""Begins the tag of a union's member, which is no key, and so stays out of messages."""


def parse_duration(text: object) -> timedelta:
    """Read a duration such as `30min`, `6h` or `7d`."""
    if isinstance(text, timedelta):
        return text
    found = _DURATION.fullmatch(text.strip().lower()) if isinstance(text, str) else None
    if not found:
        raise NotADuration(f'{text!r} is not a duration. Write a number and a unit, such as "30min", "6h" or "7d"')
    unit = next(group for group in found.groups()[1:] if group)
    duration = timedelta(seconds=round(float(found[1]) * _UNIT_SECONDS[unit]))
    if duration > _MAX_DURATION:
        raise NotADuration(f"{text!r} is over the limit of 100 years")
    return duration


def format_duration(duration: timedelta) -> str:
    """Write a duration in the largest unit that divides it, with days only past two of them."""
    seconds = round(duration.total_seconds())
    units = [unit for unit in _UNIT_SECONDS if unit != "d" or seconds > 2 * _UNIT_SECONDS["d"]]
    unit = next(unit for unit in units if seconds % _UNIT_SECONDS[unit] == 0)
    return f"{seconds // _UNIT_SECONDS[unit]}{unit}"


def is_part_of_letter(character: str) -> bool:
    """Whether it is a vowel sign, a tone mark or a joiner, which scripts such as Hindi, Thai and Persian need."""
    return unicodedata.category(character) in ("Mn", "Mc") or character in "\u200c\u200d"


def _check_name(name: str) -> str:
    # Names become folders, partition keys and column prefixes.
    name = unicodedata.normalize("NFC", name)
    letters = "".join("a" if place and is_part_of_letter(each) else each for place, each in enumerate(name))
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
        keys = [field.alias or name for name, field in cls.model_fields.items()]
        for key in table if isinstance(table, dict) else ():
            if key not in keys:
                raise ValueError(f"unknown key '{key}'. {suggest(key, keys)}")
        return table


S = TypeVar("S", bound=Section)


def parse_section(kind: type[S], table: object, *path: str, file: str = "ramp.toml") -> S:
    """Validate `table`, which stands at `path` in `file`, or raise a ConfigError that names each bad key."""
    try:
        return kind.model_validate(table)
    except ValidationError as error:
        # A list whose items are all wrong is also reported as too short, which is no help.
        faults = [fault for fault in error.errors() if fault["type"] != "too_short" or not fault["input"]]
        raise ConfigError(
            "\n".join(f"{file}: {_describe(fault, path)}" for fault in faults or error.errors())
        ) from None


def _describe(fault: Any, path: tuple[str, ...]) -> str:
    places = (part for part in (*path, *fault["loc"]) if not str(part).startswith(UNNAMED))
    parts = (f"[{part + 1}]" if isinstance(part, int) else f".{part}" for part in places)
    key = "".join(parts).lstrip(".")
    if fault["type"] == "missing":
        return f"the key '{key}' is missing. Add it."
    if fault["type"] == "value_error":
        cause = str(fault["ctx"]["error"])
    else:
        cause = f"{fault['msg'].replace('Input should', 'it should')}, but is {fault['input']!r}"
    return f"{key + ': ' if key else ''}{cause}{'' if cause.endswith(('.', '?')) else '.'}"
