"""Read the amounts of outage messages in MW: what is lost, what is left, and the limit."""

from collections.abc import Mapping, Sequence

import numpy as np

from ramp_pipeline.config import Farm
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.period_settings import CapacityChange
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.numbers import Numbers, parse_numbers, take_numbers
from ramp_pipeline.readers.stated_units import take_power_unit
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.units import is_energy, is_share, mw_per_unit, stated_unit

AMOUNTS = ("unavailable_mw", "available_mw", "limit_mw")
ROUNDING = 1.01
"""An amount may be this many times the capacity, as where 49.6 MW is published as 50."""


def capacity_for_outages(farm: Farm) -> float:
    """Return the MW that a message may not exceed. It is infinite if the power files state the capacity."""
    return np.inf if farm.has_capacity_column else farm.capacity_mw


def largest_capacity_mw(
    capacity_mw: float, changes: Sequence[CapacityChange], start: np.ndarray, end: np.ndarray
) -> np.ndarray:
    """Return the farm's largest capacity at any time from each `start` to its `end`, which may be NaT."""
    largest_mw = np.full(len(start), float(capacity_mw))
    for change in sorted(changes, key=lambda change: change.start):
        time = np.datetime64(round(change.start.timestamp()), "s")
        largest_mw[start >= time] = change.capacity_mw
        is_within = (start < time) & ~(end <= time)
        largest_mw[is_within] = np.maximum(largest_mw[is_within], change.capacity_mw)
    return largest_mw


def read_amounts(
    table: Table,
    columns: Mapping[str, int],
    source: OutageSource,
    has_part: np.ndarray,
    is_withdrawn: np.ndarray,
    farm_mw: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return an array in MW for each of `AMOUNTS`, with NaN where it does not apply to a row.

    `columns` maps each key, such as `limit_mw`, to its position. `farm_mw` is the farm's capacity for each row. What is
    left of a part becomes what it loses, and a row with no amount leaves nothing. Rows with an impossible amount are
    set aside.
    """

    def read(name: str) -> np.ndarray:
        if name not in columns:
            return np.full(len(farm_mw), np.nan)
        return _megawatts(table, columns[name], source, is_withdrawn)

    lost_mw, left_mw, limit_mw = map(read, AMOUNTS)
    left_mw[~np.isnan(lost_mw)] = np.nan  # where a row gives both, what is lost counts
    part_mw = np.where(has_part, source.part_mw or np.inf, np.inf)
    for name, amount_mw in (("unavailable_mw", lost_mw), ("available_mw", left_mw)):
        if name in columns:
            _check_size(table, columns[name], amount_mw, part_mw, "a part's {:g} MW", "`part_mw`")
            _check_size(table, columns[name], amount_mw, farm_mw, "the farm's {:g} MW", "`capacity_mw`")

    has_no_amount = np.isnan(lost_mw) & np.isnan(left_mw) & np.isnan(limit_mw)
    left_mw[has_no_amount & ~is_withdrawn] = 0

    is_of_part = has_part & ~np.isnan(left_mw)
    needs_part_mw = is_of_part & table.good_rows()
    if source.part_mw is None and needs_part_mw.any():
        cell = table.describe(columns["part"], int(needs_part_mw.argmax()))
        raise InputError(
            f"{cell} is a part, and the row does not say how much "
            "it loses. Set `part_mw` in ramp.toml to the capacity of one part, or name the column `unavailable_mw`."
        )
    lost_mw[is_of_part] = (part_mw - left_mw)[is_of_part].clip(0)
    left_mw[is_of_part] = np.nan
    return dict(zip(AMOUNTS, (lost_mw, left_mw, limit_mw), strict=True))


def _megawatts(table: Table, column: int, source: OutageSource, is_withdrawn: np.ndarray) -> np.ndarray:
    """Read one column of amounts in MW. A withdrawn row's cell is ignored, and gives NaN."""
    heading = table.heading(column)
    unit = take_power_unit(table, column, None) or stated_unit(name_key(heading)[-2:]) or "MW"
    if is_energy(unit) or is_share(unit):
        held = "energy" if is_energy(unit) else "a share"
        raise InputError(f"{table.path}: column '{heading}' holds {held}. Name one that holds power, in MW or kW.")
    numbers = parse_numbers(table, column, source)
    values = take_numbers(table, column, Numbers(numbers.values, numbers.unreadable & ~is_withdrawn))
    amount_mw = np.where(is_withdrawn, np.nan, values * mw_per_unit(unit, 1))
    table.set_aside(amount_mw < 0, column, "is negative. Correct it, or list it under `missing` if it marks no value.")
    return amount_mw


def _check_size(table: Table, column: int, amount_mw: np.ndarray, most_mw: np.ndarray, whose: str, key: str) -> None:
    """Set aside the rows whose amount is over `most_mw`. `whose` and `key` name that bound in the message."""
    is_over = amount_mw > ROUNDING * most_mw
    remedy = f"Correct it or {key}, or if the column is in kW, say so in its heading."
    table.set_aside(is_over, column, f"is more than {whose.format(most_mw[is_over.argmax()])}. {remedy}")
