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
    name: str
    quantity: Quantity
    factor: float
    """To MW, MWh, a fraction of capacity, or m/s."""


@dataclass(frozen=True)
class Mention:
    """A unit, and where it stands in a text."""

    unit: Unit
    start: int
    end: int


BEAUFORT = Unit("Beaufort", "speed", float("nan"))
"""A scale of classes, which no factor converts."""

_PER = r"(?: ?/ ?|[ _](?:per|pro|par|por|je|i)[ _])"
_HOUR = r"(?:h|hr|hours?|stunde|std|heure|hora|ora|uur|u|t|time|timme)"
_SECOND = r"(?:s|sec|sek|seconds?|sekunde?|seconde|segundo|secondo)"
_METRE = r"(?:met(?:er|re|ro)s?|mètres?|metri)"
_INVERSE = r"(?:\*\*|\^)?-1"
_WATT = r"(?:watts?|vatios?)"
_TIMES_HOURS = r"[ _-]?(?:hours?|stunden?|heures?|horas?|ora|uur|timer|timmar)"
_PREFIXES = (("", "", "", 1e-6), ("k", "kilo", "к", 1e-3), ("M", "m[eé]ga", "м", 1.0), ("G", "giga", "г", 1e3))  # noqa: RUF001


def _power_spellings() -> dict[Unit, str]:
    spellings = {}
    for symbol, word, cyrillic, factor in _PREFIXES:
        short, long, russian = f"{symbol}w", f"{word}{_WATT}", f"{cyrillic}вт"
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
# A larger number before a unit is an amount, as in `Hill (100 MW)`, and no scale.
_SCALE = r"(?<![\d.,])(?:0[.,](?P<zeros>0{0,2})1|1/1(?P<tens>0{1,3})|tenths? of(?: an?)?|zehntel) ?"
_ANY_UNIT = "|".join(f"(?P<unit{place}>{spelling})" for place, spelling in enumerate(_SPELLINGS.values()))
_MENTION = re.compile(rf"(?:(?P<scale>{_SCALE})|(?<![a-zа-я])|(?=%))(?:{_ANY_UNIT})(?![a-zа-я])", re.I)  # noqa: RUF001

# These are also letters, words or parts of names, so they count only where a unit is expected.
_DOUBTFUL = re.compile(r"w|wh|watts?|%|pu|fraction|pct|per ?cent|ms|m_s|kn|kts?|kno[pb]|nodi|nós|beaufort", re.I)
_BEFORE_UNIT = re.compile(r"([(\[:=,] *|\b(in|en) +|^|(power|leistung|energy|energie|output|speed|force)[ _]+)$", re.I)
_AFTER_UNIT = re.compile(r" *($|[)\],;.]|(of|der|de|at|scale)\b)", re.I)
_BRACKETED = re.compile(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]")
_OTHER_UNIT = re.compile(r"°.?|deg\w*|grad( c)?|h?pa|mbar|k|w/m.|utc.*", re.I)


def _tidy(text: str) -> str:
    return unicodedata.normalize("NFKC", text).replace("\u2212", "-")


def _unit_of(found: re.Match[str]) -> Unit:
    unit = next(unit for place, unit in enumerate(_UNITS) if found[f"unit{place}"])
    if not found["scale"]:
        return unit
    scale = 10.0 ** -(len(found["tens"]) if found["tens"] else 1 + len(found["zeros"] or ""))
    return replace(unit, name=f"{scale:g} {unit.name}", factor=scale * unit.factor)


@lru_cache(maxsize=1024)
def parse_unit(text: str) -> Unit | None:
    """The unit that the whole text spells, if any.

    >>> [parse_unit(text).name for text in ("Knoten", "megawatt hours", "0,1 m/s", "MWh/h")]
    ['kn', 'MWh', '0.1 m/s', 'MW']
    """
    found = _MENTION.fullmatch(_tidy(text).strip())
    return _unit_of(found) if found else None


@lru_cache(maxsize=4096)
def find_units(text: str) -> tuple[Mention, ...]:
    """The units that a heading or a phrase names, from left to right.

    >>> [each.unit.name for each in find_units("Hill W: wind (km/h) at 10 m, output (W), sun (W/m2)")]
    ['km/h', 'W']
    """
    text, mentions = _tidy(text), []
    for found in _MENTION.finditer(text):
        before, after = text[: found.start()], text[found.end() :]
        is_expected = _BEFORE_UNIT.search(before) and _AFTER_UNIT.match(after)
        if is_expected or not _DOUBTFUL.fullmatch(found[0]):
            mentions.append(Mention(_unit_of(found), found.start(), found.end()))
    return tuple(mentions)


def unit_in_heading(heading: str, quantities: tuple[Quantity, ...]) -> Unit | None:
    """The last unit of these quantities that a heading names. A share counts only where there is no other."""
    whole = parse_unit(heading)
    if whole and _DOUBTFUL.fullmatch(heading.strip()):  # a column called `W` is a name
        return None
    spaced = re.sub(r"(?<=[a-z]{2})(?=(?:[MG]W|K[Ww])h?(?![a-z]))", " ", heading)  # as in `EnergyMWh`
    found = [each.unit for each in find_units(spaced)]
    suffix = parse_unit(split_unit(heading)[1])
    found = [unit for unit in (*found, suffix) if unit and unit.quantity in quantities]
    # Beside `MW`, a `%` or a `(W)` is part of the name.
    certain = [unit for unit in found if unit.quantity != "share" and unit.name != "W"]
    return next(reversed(certain or found), None)


def split_unit(name: str) -> tuple[str, str]:
    """`speed (km/h)`, `speed_kmh` or `speed:kmh` as a name and a unit, which is empty if none is stated."""
    if found := _BRACKETED.fullmatch(name.strip()):
        return found[1], found[2]
    for gap in re.finditer(r"(?<=.)[ _,:]+", name.strip()):
        bare, suffix = name.strip()[: gap.start()], name.strip()[gap.end() :]
        if (unit := parse_unit(suffix)) and unit.quantity == "speed":
            return bare, suffix
    return name, ""


def without_speed_unit(name: str) -> str:
    """As `wind at 10 m` for `wind (km/h) at 10 m`."""
    bare, suffix = split_unit(name)
    if metres_per_second(suffix):
        return bare
    for each in reversed([each for each in find_units(name) if each.unit.quantity == "speed"]):
        before, after = _tidy(name)[: each.start], _tidy(name)[each.end :]
        before = re.sub(r"(\b(in|en) )$", "", before)
        if before.endswith(("(", "[")) and after.startswith((")", "]")):
            before, after = before[:-1], after[1:]
        name = (before.rstrip(" _,:") + after).strip(" _") or name
    return name


def metres_per_second(unit: str) -> float | None:
    """None for what is no unit of speed, and for the Beaufort scale."""
    found = parse_unit(unit)
    return found.factor if found and found.quantity == "speed" and not np.isnan(found.factor) else None


def is_unit(text: str) -> bool:
    """Whether the whole text is a unit, of these quantities or of other weather."""
    return bool(parse_unit(text) or _OTHER_UNIT.fullmatch(text))


def stated_unit(heading: str) -> str | None:
    """The unit of power or energy that a heading names, as in `Output [MW]` or `energy_kwh`."""
    unit = unit_in_heading(heading, ("power", "energy"))
    return unit.name if unit else None


def is_power_name(heading: str) -> bool:
    return bool(re.search("power|generation", heading.lower()) or stated_unit(heading))


def _named(name: str) -> Unit:
    if (unit := parse_unit(name)) is None:
        raise KeyError(name)
    return unit


def is_energy(unit: str) -> bool:
    return _named(unit).quantity == "energy"


def is_share(unit: str) -> bool:
    """Whether it is a fraction or a percentage of the capacity."""
    return _named(unit).quantity == "share"


def mw_per_unit(
    unit: str, interval_s: np.ndarray | float, capacity_mw: np.ndarray | float = np.nan
) -> np.ndarray | float:
    """For a unit of power, of energy over the interval, or a share of the capacity."""
    factor = _named(unit).factor
    if is_energy(unit):
        return factor * (3600 / np.maximum(interval_s, 1))
    return factor * capacity_mw if is_share(unit) else factor
