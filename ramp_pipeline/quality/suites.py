"""Tell a broken month from one with a few bad rows, by the limits under `[validation]`.

Rows are judged as cleaning judges them, and summed into a profile with a row for each farm and month. Great
Expectations then holds the profile to the limits. `row_checks` validates the rows themselves.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning, Validation, format_duration
from ramp_pipeline.quality.expectations import Expectation, Result, run_expectations
from ramp_pipeline.quality.ranges import check_power, has_bad_lead, is_mark, is_past
from ramp_pipeline.quality.weather_cleaning import TIMES

Bounds = tuple[float | None, float | None]
"""The lowest and the highest value that is allowed. None is no limit."""
SKIP_REMEDY = ' If the month cannot be mended, add "{month}" to skip_months under [validation].'
# Each message is for a column of the profile, and is filled in from the profile's row.
_POWER_MESSAGES = {
    "out_of_range_share": (
        "{farm}: {out_of_range:,} of {rows:,} power readings are out of range. They run from {lowest_mw:,.6g} to "
        "{highest_mw:,.6g} MW, and the capacity is {capacity_mw:,.6g} MW. The unit, the sign or the capacity is "
        "probably wrong: check `unit` and `capacity_mw`."
    ),
    "missing_share": (
        "{farm}: {missing:,} of {rows:,} power readings are empty or marked as missing. Export the month again, "
        "or if the feed was down, raise max_missing under [validation]."
    ),
    "peak": (
        "{farm}: power never exceeds {peak:.2%} of the capacity of {capacity_mw:,.6g} MW. The unit or the capacity "
        "is probably wrong: check `unit` and `capacity_mw`. If the farm stood still, set min_peak = 0 under "
        "[validation]."
    ),
}
_WEATHER_MESSAGES = {
    "bad_lead_share": (
        "{farm}, {source}: {bad_lead:,} of {rows:,} weather rows are valid before they were issued, or over "
        "{max_lead} after. Check that the issue and valid times are not swapped, their time zone, and the lead's unit."
    ),
    "missing_share": (
        "{farm}, {source}: {missing:,} of {rows:,} weather rows have no value. Check `variables`, fetch the runs "
        "again, or if the feed was down, raise max_missing under [validation]."
    ),
}
_OUTAGE_MESSAGES = {
    "shortest_h": "{farm}, {source}: an outage ends before it starts. Correct its row.",
    "least_mw": "{farm}, {source}: an outage has an amount of {least_mw:,.6g} MW. Correct its row.",
    "largest_share": (
        "{farm}, {source}: an outage takes or leaves {largest_share:.0%} of the farm. Correct its row or `capacity_mw`."
    ),
    "incomplete": "{farm}, {source}: {incomplete:,} outages have no start or no amount. Correct their rows.",
}


@dataclass(frozen=True)
class Verdict:
    """What the limits found in some months of one table."""

    problems: dict[str, list[str]] = field(default_factory=dict)
    """For each broken month, sentences that name the farm, the cause and the remedy. Empty when all is sound."""
    set_aside: dict[str, int] = field(default_factory=dict)
    """For every month, the number of rows that cleaning will not use."""
    results: list[Result] = field(default_factory=list, compare=False)
    """The result for each limit, for Data Docs."""


def validate_power(raw: pd.DataFrame, settings: Validation, cleaning: Cleaning) -> Verdict:
    """Find the months in which a farm's power is largely missing, out of range, or far too small.

    `raw` has the columns `farm`, `month`, `interval_s`, `power_mw` and `capacity_mw`. Rows that are absent are gaps,
    and count against nothing.
    """
    if raw.empty:
        return Verdict()
    profile = _power_profile(raw, cleaning)
    min_rows = settings.min_span.total_seconds() / profile["interval_s"]
    rows_judged = np.maximum(profile["rows"], min_rows)
    profile["out_of_range_share"] = profile["out_of_range"] / rows_judged
    profile["missing_share"] = profile["missing"] / rows_judged
    # A few calm days are no fault, and no wrong unit gives exactly zero.
    has_enough_readings = profile["rows"] - profile["set_aside"] >= min_rows
    profile["peak"] = profile["peak"].where(has_enough_readings & (profile["peak"] > 0))
    bounds: dict[str, Bounds] = {
        "out_of_range_share": (None, settings.max_out_of_range),
        "missing_share": (None, settings.max_missing),
        "peak": (settings.min_peak, None),
    }
    return _apply_limits(profile, bounds, _POWER_MESSAGES)


def _power_profile(raw: pd.DataFrame, cleaning: Cleaning) -> pd.DataFrame:
    """Count and summarise the readings, in a row for each month and farm."""
    fraction, is_out_of_range = check_power(raw, cleaning)
    # A missing-value mark is a gap to the user, and must not be blamed on the unit.
    is_out_of_range &= ~is_mark(raw["power_mw"].to_numpy(float), cleaning)
    is_set_aside = np.isnan(fraction)
    readings = raw.assign(
        fraction=fraction,
        set_aside=is_set_aside,
        out_of_range=is_out_of_range,
        missing=is_set_aside & ~is_out_of_range,
        out_of_range_mw=raw["power_mw"].where(is_out_of_range),
    )
    return readings.groupby(["month", "farm"], observed=True, as_index=False).agg(
        rows=("set_aside", "size"),
        set_aside=("set_aside", "sum"),
        out_of_range=("out_of_range", "sum"),
        missing=("missing", "sum"),
        lowest_mw=("out_of_range_mw", "min"),
        highest_mw=("out_of_range_mw", "max"),
        peak=("fraction", "max"),
        capacity_mw=("capacity_mw", "max"),
        interval_s=("interval_s", "mean"),
    )


def validate_weather(raw: pd.DataFrame, settings: Validation, cleaning: Cleaning) -> Verdict:
    """Find the months in which a weather source's rows are largely empty, or have impossible leads.

    `raw` has the columns `farm`, `source`, `month`, `issue_time` and `valid_time`, and every source's variables.
    """
    if raw.empty:
        return Verdict()
    keys = ["month", "farm", "source"]
    is_empty = np.ones(len(raw), bool)
    for name in raw.columns.difference([*keys, *TIMES]):
        values = raw[name].to_numpy(float)
        is_empty &= np.isnan(values) | is_mark(values, cleaning)
    # A download often begins with hours that are already past, and that is no fault.
    is_judged = ~is_past(raw, ["farm", "source"])
    is_bad_lead = has_bad_lead(raw, cleaning)
    flags = raw[keys].assign(
        rows=is_judged,
        missing=is_empty & is_judged,
        bad_lead=is_bad_lead & is_judged,
        set_aside=is_empty | is_bad_lead,
    )
    profile = flags.groupby(keys, observed=True, as_index=False).sum()
    rows_judged = profile["rows"].clip(lower=settings.min_rows)
    profile["bad_lead_share"] = profile["bad_lead"] / rows_judged
    profile["missing_share"] = profile["missing"] / rows_judged
    profile["max_lead"] = format_duration(cleaning.max_lead)
    bounds: dict[str, Bounds] = {
        "bad_lead_share": (None, settings.max_bad_lead),
        "missing_share": (None, settings.max_missing),
    }
    return _apply_limits(profile, bounds, _WEATHER_MESSAGES)


def validate_outages(messages: pd.DataFrame, max_share: float) -> Verdict:
    """Find the months with an outage message that cannot be right.

    `messages` has the columns `farm`, `month`, `capacity_mw` and `availability.messages.COLUMNS`. `max_share` is the
    largest amount that a message may have, as a fraction of capacity. One wrong message can stop a farm in every
    forecast, so a single one breaks its month.
    """
    rows = messages[~messages["is_withdrawn"]]
    if rows.empty:
        return Verdict()
    amounts_mw = rows[["unavailable_mw", "available_mw", "limit_mw"]]
    rows = rows.assign(
        hours=(rows["end"] - rows["start"]) / pd.Timedelta("1h"),
        least_mw=amounts_mw.min(axis=1),
        share=rows["unavailable_mw"].fillna(rows["available_mw"]) / rows["capacity_mw"],
        incomplete=rows["start"].isna() | amounts_mw.isna().all(axis=1),
    )
    profile = rows.groupby(["month", "farm", "source"], observed=True, as_index=False).agg(
        shortest_h=("hours", "min"),
        least_mw=("least_mw", "min"),
        largest_share=("share", "max"),
        incomplete=("incomplete", "sum"),
    )
    bounds: dict[str, Bounds] = {
        "shortest_h": (0, None),
        "least_mw": (0, None),
        "largest_share": (None, max_share),
        "incomplete": (None, 0),
    }
    # Skipping a month does not leave its messages out, so that remedy is not offered.
    return _apply_limits(profile.assign(set_aside=0), bounds, _OUTAGE_MESSAGES, remedy="")


def _apply_limits(
    profile: pd.DataFrame, bounds: Mapping[str, Bounds], messages: Mapping[str, str], remedy: str = SKIP_REMEDY
) -> Verdict:
    """Hold each column of `profile` to its `bounds`, and word each value outside them. NaN is not judged."""
    expectations = [
        Expectation("expect_column_values_to_be_between", {"column": name, "min_value": low, "max_value": high}, True)
        for name, (low, high) in bounds.items()
    ]
    results = run_expectations(profile, expectations)
    breaches = []
    for column, result in zip(bounds, results, strict=True):
        if result.error:
            raise RuntimeError(f"Great Expectations could not judge {column}: {result.error}")
        breaches += [(row, column) for row in result.unexpected_rows]

    records = profile.to_dict("records")
    problems: dict[str, list[str]] = {}
    for row, column in sorted(breaches):
        sentence = (messages[column] + remedy).format_map(records[row])
        problems.setdefault(records[row]["month"], []).append(sentence)
    set_aside = profile.groupby("month", observed=True)["set_aside"].sum()
    return Verdict(problems, {month: int(count) for month, count in set_aside.items()}, results)
