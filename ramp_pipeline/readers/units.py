"""The one table of units of power, energy and speed, and how they are spelled.

The spellings are the work, which is why no units library is used: pint reads `ms` as milliseconds, and knows neither
`Knoten` nor `kmh`.
"""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

import numpy as np

Quantity = Literal["power", "energy", "share", "speed"]
OUTPUT: tuple[Quantity, ...] = ("power", "energy", "share")
"""The quantities in which a farm's output may be given."""


@dataclass(frozen=True)
class Unit:
    """A unit under its standard name, such as `kWh` or `km/h`."""

    name: str
    quantity: Quantity
    factor: float
    """The factor that converts a value to MW, MWh, a fraction of capacity, or m/s."""


@dataclass(frozen=True)
class Mention:
    """A unit, and where it stands in a text."""

    unit: Unit
    start: int
    end: int


BEAUFORT = Unit("Beaufort", "speed", float("nan"))
"""A scale of classes, which no factor converts."""

# Pieces of the spellings below, each in several languages.
_PER = r"(?: ?/ ?|[ _](?:per|pro|par|por|je|i)[ _])"
_HOUR = r"(?:h|hr|hours?|stunde|std|heure|hora|ora|uur|u|t|time|timme)"
_SECOND = r"(?:s|sec|sek|seconds?|sekunde?|seconde|segundo|secondo)"
_METRE = r"(?:met(?:er|re|ro)s?|mètres?|metri)"
# The exponent in `m s-1` or `m s**-1`.
_INVERSE = r"(?:\*\*|\^)?-1"
_WATT = r"(?:watts?|vatios?)"
_TIMES_HOURS = r"[ _-]?(?:hours?|stunden?|heures?|horas?|ora|uur|timer|timmar)"
# For each prefix: its symbol, its word, its Cyrillic symbol, and its factor to MW.
_PREFIXES = (("", "", "", 1e-6), ("k", "kilo", "к", 1e-3), ("M", "m[eé]ga", "м", 1.0), ("G", "giga", "г", 1e3))  # noqa: RUF001


def _power_spellings() -> dict[Unit, str]:
    """Return a pattern for each unit of power and of energy. `MWh/h` is a spelling of MW."""
    spellings = {}
    for symbol, word, cyrillic, factor in _PREFIXES:
        short = f"{symbol}w"
        long = f"{word}{_WATT}"
        russian = f"{cyrillic}вт"
        energy = rf"{short}[·*]?h(?:rs?)?(?! ?/ ?h(?![a-z]))|{long}{_TIMES_HOURS}|{russian}[·* ]?ч"
        spellings[Unit(f"{symbol}Wh", "energy", factor)] = energy
        spellings[Unit(f"{symbol}W", "power", factor)] = rf"{short}h ?/ ?h|{short}|{long}|{russian}"
    return spellings


_SPELLINGS = _power_spellings() | {
    Unit("percent", "share", 0.01): r"%|per ?cent|pct|prozent|procent|pour ?cent|por ?ciento",
    Unit("fraction", "share", 1.0): r"fraction|p\.u\.?|pu|per[ _]unit",
    Unit("m/s", "speed", 1.0): rf"(?:m|{_METRE}){_PER}{_SECOND}|m[ .·]?s{_INVERSE}|mps|m_?s|м/с",  # noqa: RUF001
    Unit("km/h", "speed", 1 / 3.6): (
        rf"(?:km|[ck]h?il[oó]{_METRE}){_PER}{_HOUR}|km[ .·]?hr?{_INVERSE}|km[ _]?h|kph|kmph|stundenkilometer|км/ч"
    ),
    Unit("kn", "speed", 1852 / 3600): r"kn|kts?|knots?|knoten|n(?:oe|œ)uds?|nudos?|nodi|knopen|kno[pb]|nós",
    Unit("mph", "speed", 0.44704): rf"mph|mp/h|(?:mi|miles?|meilen){_PER}{_HOUR}",
    Unit("ft/s", "speed", 0.3048): rf"(?:ft|feet){_PER}{_SECOND}|fps",
    Unit("cm/s", "speed", 0.01): rf"cm{_PER}{_SECOND}|cm ?s{_INVERSE}",
    BEAUFORT: r"bft|beaufort",
}
_UNITS = list(_SPELLINGS)
# A scale before a unit, as in `0.1 m/s`, `1/10 m/s` or `tenths of a knot`. A larger number there is an amount, as in
# `Hill (100 MW)`, and no scale.
_SCALE = r"(?<![\d.,])(?:0[.,](?P<zeros>0{0,2})1|1/1(?P<tens>0{1,3})|tenths? of(?: an?)?|zehntel) ?"
_ANY_UNIT = "|".join(f"(?P<unit{index}>{spelling})" for index, spelling in enumerate(_SPELLINGS.values()))
# Any unit as a word of its own, perhaps with a scale. The group `unit<i>` matches the spellings of `_UNITS[i]`.
_MENTION = re.compile(rf"(?:(?P<scale>{_SCALE})|(?<![a-zа-я])|(?=%))(?:{_ANY_UNIT})(?![a-zа-я])", re.I)  # noqa: RUF001

# These are also letters, words or parts of names, so they count only where a unit is expected.
_DOUBTFUL = re.compile(r"w|wh|watts?|%|pu|fraction|pct|per ?cent|ms|m_s|kn|kts?|kno[pb]|nodi|nós|beaufort", re.I)
# A unit is expected between these two: in brackets, after `in` or a colon, or after a word such as `power`.
_BEFORE_UNIT = re.compile(r"([(\[:=,] *|\b(in|en) +|^|(power|leistung|energy|energie|output|speed|force)[ _]+)$", re.I)
_AFTER_UNIT = re.compile(r" *($|[)\],;.]|(of|der|de|at|scale)\b)", re.I)
# A name that ends in brackets, such as `speed (km/h)`.
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
# Units of other weather, and `UTC`. They are not converted, but they show that a row holds units.
_OTHER_UNIT = re.compile(r"°.?|deg\w*|grad( c)?|h?pa|mbar|k|w/m.|utc.*", re.I)


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _unit_of(match: re.Match[str]) -> Unit:
    """Return the unit that `_MENTION` matched, with any scale applied."""
    unit = next(unit for index, unit in enumerate(_UNITS) if match[f"unit{index}"])
    if not match["scale"]:
        return unit
    n_decimals = len(match["tens"]) if match["tens"] else 1 + len(match["zeros"] or "")
    scale = 10.0**-n_decimals
    return replace(unit, name=f"{scale:g} {unit.name}", factor=scale * unit.factor)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """Return the unit that the whole text spells, or None.

    >>> [parse_unit(text).name for text in ("Knoten", "megawatt hours", "0,1 m/s", "MWh/h")]
    ['kn', 'MWh', '0.1 m/s', 'MW']
    """
    match = _MENTION.fullmatch(_tidy(text).strip())
    return _unit_of(match) if match else None


@lru_cache(maxsize=4096)
def find_units(text: str) -> tuple[Mention, ...]:
    """Return the units that a heading or a phrase names, from left to right.

    >>> [each.unit.name for each in find_units("Hill W: wind (km/h) at 10 m, output (W), sun (W/m2)")]
    ['km/h', 'W']
    """
    text = _tidy(text)
    mentions = []
    for match in _MENTION.finditer(text):
        before, after = text[: match.start()], text[match.end() :]
        is_expected = _BEFORE_UNIT.search(before) and _AFTER_UNIT.match(after)
        if is_expected or not _DOUBTFUL.fullmatch(match[0]):
            mentions.append(Mention(_unit_of(match), match.start(), match.end()))
    return tuple(mentions)


def unit_in_heading(heading: str, quantities: tuple[Quantity, ...]) -> Unit | None:
    """Return the last unit of these `quantities` that a heading names, or None.

    A share, or a bare `W`, counts only where there is no other unit.
    """
    whole = parse_unit(heading)
    if whole and _DOUBTFUL.fullmatch(heading.strip()):  # a column called `W` is a name
        return None
    spaced = re.sub(r"(?<=[a-z]{2})(?=(?:[MG]W|K[Ww])h?(?![a-z]))", " ", heading)  # as in `EnergyMWh`
    mentioned = [mention.unit for mention in find_units(spaced)]
    suffix = parse_unit(split_unit(heading)[1])
    units = [unit for unit in (*mentioned, suffix) if unit and unit.quantity in quantities]
    # Beside `MW`, a `%` or a `(W)` is part of the name.
    certain = [unit for unit in units if unit.quantity != "share" and unit.name != "W"]
    candidates = certain or units
    return candidates[-1] if candidates else None


def split_unit(name: str) -> tuple[str, str]:
    """Split `speed (km/h)`, `speed_kmh` or `speed:kmh` into a name and a unit, which is empty if there is none.

    Anything in final brackets counts as the unit. Without brackets, only a unit of speed does.
    """
    if match := _BRACKETED.fullmatch(name.strip()):
        return match[1], match[2]
    for gap in re.finditer(r"(?<=.)[ _,:]+", name.strip()):
        bare = name.strip()[: gap.start()]
        suffix = name.strip()[gap.end() :]
        unit = parse_unit(suffix)
        if unit and unit.quantity == "speed":
            return bare, suffix
    return name, ""


def without_speed_unit(name: str) -> str:
    """Return the name without its unit of speed: `wind (km/h) at 10 m` gives `wind at 10 m`."""
    bare, suffix = split_unit(name)
    if metres_per_second(suffix):
        return bare
    speeds = [mention for mention in find_units(name) if mention.unit.quantity == "speed"]
    for mention in reversed(speeds):
        before, after = _tidy(name)[: mention.start], _tidy(name)[mention.end :]
        before = re.sub(r"(\b(in|en) )$", "", before)
        if before.endswith(("(", "[")) and after.startswith((")", "]")):
            before, after = before[:-1], after[1:]
        name = (before.rstrip(" _,:") + after).strip(" _") or name
    return name


def metres_per_second(unit: str) -> float | None:
    """Return the factor from a unit of speed to m/s. None for any other text, and for the Beaufort scale."""
    parsed = parse_unit(unit)
    return parsed.factor if parsed and parsed.quantity == "speed" and not np.isnan(parsed.factor) else None


def is_unit(text: str) -> bool:
    """Return whether the whole text is a unit, of power, energy or speed, or of other weather such as `hPa`."""
    return bool(parse_unit(text) or _OTHER_UNIT.fullmatch(text))


def stated_unit(heading: str) -> str | None:
    """Return the unit of power or energy that a heading names, as in `Output [MW]` or `energy_kwh`, or None."""
    unit = unit_in_heading(heading, ("power", "energy"))
    return unit.name if unit else None


def is_power_name(heading: str) -> bool:
    """Return whether a heading says `power` or `generation`, or names a unit of power or energy."""
    return bool(re.search("power|generation", heading.lower()) or stated_unit(heading))


def _known_unit(name: str) -> Unit:
    if (unit := parse_unit(name)) is None:
        raise KeyError(name)
    return unit


def is_energy(unit: str) -> bool:
    """Return whether a known unit, such as `kWh`, is one of energy."""
    return _known_unit(unit).quantity == "energy"


def is_share(unit: str) -> bool:
    """Return whether a known unit is a fraction or a percentage of the capacity."""
    return _known_unit(unit).quantity == "share"


def mw_per_unit(
    unit: str, interval_s: np.ndarray | float, capacity_mw: np.ndarray | float = np.nan
) -> np.ndarray | float:
    """Return the factor that converts values in `unit` to mean MW.

    Energy needs the length of its interval, `interval_s`, and a share needs `capacity_mw`. Each may be a number or an
    array with an entry for each row.
    """
    factor = _known_unit(unit).factor
    if is_energy(unit):
        return factor * (3600 / np.maximum(interval_s, 1))
    return factor * capacity_mw if is_share(unit) else factor
