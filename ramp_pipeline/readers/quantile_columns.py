"""Find the quantiles in someone else's forecast: which columns hold them, and at which levels."""

import re

import numpy as np

from ramp_pipeline.config.sources import Source
from ramp_pipeline.readers.numbers import parse_numbers, take_numbers
from ramp_pipeline.readers.table import Table, name_key, plain_name, split_camel_case
from ramp_pipeline.readers.units import stated_unit

QUANTILE = re.compile(r"q(0[1-9]|[1-9]\d)")
"""The name of a quantile in the forecast table."""
_PERCENT = r"0?[.,]\d+|\d\d?(?:[.,]\d+)?"
# A quantile's level within a heading.
_LEVEL = re.compile(
    r"(?<![a-z\d])(?:"
    rf"(?:p|q|poe|pct|quantile?|per[cz]entile?)[ _-]?(?P<after>{_PERCENT})(?: ?%)?"  # `p90` or `quantile 0.9`
    rf"|(?P<before>{_PERCENT})[ _]?(?:%(?: ?poe)?|poe|(?:th)?[ _]?(?:percentile|quantile))"  # `90%`, `90th percentile`
    r"|median)(?![a-z\d])"
)
# What is left of a heading without these words and its level says which forecast it belongs to.
_GENERAL_WORDS = re.compile(r"power|forecast|mean|expected|[kmg]wh?|[\W_]")
# Quantiles that were fitted one by one may cross in a few rows.
_ORDERED_SHARE = 0.9


def median_column(table: Table) -> int | None:
    """Return the position of the 50% quantile, or None unless there is exactly one."""
    medians = [levels[50] for levels in _families(table).values() if 50 in levels]
    return medians[0] if len(medians) == 1 else None


def read_quantiles(table: Table, power_column: int, source: Source) -> dict[str, np.ndarray]:
    """Return the quantiles of the forecast in `power_column`, in its unit, under names such as `q05`.

    `P90` is the 90th percentile to some vendors, and to others what is exceeded 90% of the time. The values decide.
    """
    keys = map(name_key, table.names)
    standard = {float(key[1:]): column for column, key in enumerate(keys) if QUANTILE.fullmatch(key)}
    columns = standard or _family_of(table, power_column)
    quantiles = {}
    for level in sorted(columns):
        numbers = parse_numbers(table, columns[level], source)
        # A bad cell costs its row only in columns that are named as in the forecast table.
        quantiles[level] = take_numbers(table, columns[level], numbers) if standard else numbers.values
    if len(quantiles) > 1:
        quantiles = _in_rising_order(table, quantiles, columns, has_standard_names=bool(standard))
    if fractional := [f"{level:g}%" for level in quantiles if level % 1]:
        table.notes.append(f"Only quantiles at whole percents are scored, and so not {', '.join(fractional)}.")
    return {f"q{level:02.0f}": values for level, values in quantiles.items() if not level % 1}


def _in_rising_order(
    table: Table, quantiles: dict[float, np.ndarray], columns: dict[float, int], has_standard_names: bool
) -> dict[float, np.ndarray]:
    """Reverse the levels if the values fall as they rise. If they are in no order, keep only standard names."""
    low, high = min(columns), max(columns)
    low_name, high_name = (table.names[columns[level]].strip() for level in (low, high))
    n_rising = (quantiles[high] > quantiles[low]).sum()
    n_falling = (quantiles[high] < quantiles[low]).sum()
    if n_falling > _ORDERED_SHARE * (n_rising + n_falling):
        table.notes.append(
            f"The quantiles are in reverse order: '{high_name}' is below '{low_name}'. They are read as chances "
            f"of exceedance, so '{high_name}' is q{100 - high:02g} and '{low_name}' is q{100 - low:02g}."
        )
        return {100 - level: values for level, values in reversed(quantiles.items())}
    if n_rising < _ORDERED_SHARE * (n_rising + n_falling):
        outcome = "They are scored as named" if has_standard_names else "They are not scored as quantiles"
        table.notes.append(
            f"'{high_name}' is below '{low_name}' in {n_falling:,} rows, and above it in {n_rising:,}. "
            f"{outcome}. Check those columns."
        )
        return quantiles if has_standard_names else {}
    return quantiles


def _family_of(table: Table, power_column: int) -> dict[float, int]:
    """Return the positions of the forecast's quantiles by level, or nothing if no family of columns fits.

    They must be named like the forecast, or else by their level alone, and be in its unit.
    """
    families = {name: levels for name, levels in _families(table).items() if min(levels) < 50 < max(levels)}
    name = _family_name(_words(table.names[power_column]))
    columns = families.get(name) or families.get("", {})
    unit = stated_unit(table.heading(power_column)) or "MW"
    if columns and all(stated_unit(table.heading(column)) in (None, unit) for column in columns.values()):
        return columns
    if families:
        left_out = ", ".join(table.names[column].strip() for levels in families.values() for column in levels.values())
        table.notes.append(
            f"These columns differ from the forecast in name or unit, and are not scored as its quantiles: {left_out}."
        )
    return {}


def _families(table: Table) -> dict[str, dict[float, int]]:
    """Group the columns that are named like quantiles by the rest of their name, and then by level in percent."""
    families: dict[str, dict[float, int]] = {}
    for column, name in enumerate(map(_words, table.names)):
        if match := _LEVEL.search(name):
            number = float((match["after"] or match["before"] or "50").replace(",", "."))
            level = round(100 * number, 6) if number < 1 and "%" not in match[0] else number
            if level:
                family = families.setdefault(_family_name(name), {})
                family.setdefault(level, column)
    # P1, P2, P3 and so on, short of P99, number parts or periods.
    return {name: levels for name, levels in families.items() if not {1, 2, 3} <= levels.keys() or 99 in levels}


def _family_name(words: str) -> str:
    """Return what a heading says besides its level and general words: `day ahead p90 (mw)` gives `dayahead`."""
    return _GENERAL_WORDS.sub("", _LEVEL.sub("", words))


def _words(name: str) -> str:
    return plain_name(split_camel_case(name))
