"""The quantiles of someone else's forecast: which columns hold them, and at which levels."""

import re

import numpy as np

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.numbers import parse_numbers, take_numbers
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.units import stated_unit

QUANTILE = re.compile(r"q(0[1-9]|[1-9]\d)")
"""The name of a quantile in the forecast table."""
_PERCENT = r"0?[.,]\d+|\d\d?(?:[.,]\d+)?"
_LEVEL = re.compile(
    rf"(?<![a-z\d])(?:(?:p|q|poe|pct|quantile?|per[cz]entile?)[ _-]?(?P<after>{_PERCENT})(?: ?%)?"
    rf"|(?P<before>{_PERCENT})[ _]?(?:%(?: ?poe)?|poe|(?:th)?[ _]?(?:percentile|quantile))|median)(?![a-z\d])"
)
_GENERAL_WORDS = re.compile(r"power|forecast|mean|expected|[kmg]wh?|[\W_]")
# Quantiles that were fitted one by one may cross in a few rows.
_ORDERED_SHARE = 0.9


def median_column(table: Table) -> int | None:
    """The column of the 50% quantile, if there is just one."""
    medians = [levels[50] for levels in _families(table).values() if 50 in levels]
    return medians[0] if len(medians) == 1 else None


def read_quantiles(table: Table, power_column: int, source: Source) -> dict[str, np.ndarray]:
    """The quantiles that go with the forecast in `power_column`, under the names that the forecast table gives them.

    `P90` is the 90th percentile to some vendors, and to others what is exceeded 90% of the time. The values decide.
    """
    own = {float(key[1:]): place for place, key in enumerate(map(name_key, table.names)) if QUANTILE.fullmatch(key)}
    places = own or _family_of(table, power_column)
    values = {level: parse_numbers(table, places[level], source) for level in sorted(places)}
    # A bad cell costs its row only in the forecast table's own columns.
    quantiles = {
        level: take_numbers(table, places[level], numbers) if own else numbers.values
        for level, numbers in values.items()
    }
    if len(quantiles) > 1:
        low, high = min(places), max(places)
        low_name, high_name = (table.names[places[level]].strip() for level in (low, high))
        n_rising, n_falling = (quantiles[high] > quantiles[low]).sum(), (quantiles[high] < quantiles[low]).sum()
        if n_falling > _ORDERED_SHARE * (n_rising + n_falling):
            table.notes.append(
                f"The quantiles are in reverse order: '{high_name}' is below '{low_name}'. They are read as chances "
                f"of exceedance, so '{high_name}' is q{100 - high:02g} and '{low_name}' is q{100 - low:02g}."
            )
            quantiles = {100 - level: each for level, each in reversed(quantiles.items())}
        elif n_rising < _ORDERED_SHARE * (n_rising + n_falling):
            outcome = "They are scored as named" if own else "They are not scored as quantiles"
            table.notes.append(
                f"'{high_name}' is below '{low_name}' in {n_falling:,} rows, and above it in {n_rising:,}. "
                f"{outcome}. Check those columns."
            )
            quantiles = quantiles if own else {}
    if fractional := [f"{level:g}%" for level in quantiles if level % 1]:
        table.notes.append(f"Only quantiles at whole percents are scored, and so not {', '.join(fractional)}.")
    return {f"q{level:02.0f}": each for level, each in quantiles.items() if not level % 1}


def _family_of(table: Table, power_column: int) -> dict[float, int]:
    """The quantiles that are named like the forecast, or else by their level alone, and are in its unit."""
    families = {name: levels for name, levels in _families(table).items() if min(levels) < 50 < max(levels)}
    name = _GENERAL_WORDS.sub("", _LEVEL.sub("", _words(table.names[power_column])))
    places = families.get(name) or families.get("", {})
    unit = stated_unit(table.heading(power_column)) or "MW"
    if places and all(stated_unit(table.heading(place)) in (None, unit) for place in places.values()):
        return places
    if families:
        left_out = ", ".join(table.names[place].strip() for levels in families.values() for place in levels.values())
        table.notes.append(
            f"These columns differ from the forecast in name or unit, and are not scored as its quantiles: {left_out}."
        )
    return {}


def _families(table: Table) -> dict[str, dict[float, int]]:
    """The columns that are named like quantiles, by the rest of their name and then by their level in percent."""
    families: dict[str, dict[float, int]] = {}
    for place, name in enumerate(map(_words, table.names)):
        if found := _LEVEL.search(name):
            number = float((found["after"] or found["before"] or "50").replace(",", "."))
            level = round(100 * number, 6) if number < 1 and "%" not in found[0] else number
            if level:
                families.setdefault(_GENERAL_WORDS.sub("", _LEVEL.sub("", name)), {}).setdefault(level, place)
    # P1, P2, P3 and so on, short of P99, number parts or periods.
    return {name: levels for name, levels in families.items() if not {1, 2, 3} <= levels.keys() or 99 in levels}


def _words(name: str) -> str:
    return plain_name(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name))
