"""Tell a broken month from one with a few bad rows.

Rows are judged as cleaning judges them, and summed into a profile with a row for each farm and month.
One Great Expectations suite then checks the whole profile, so its cost does not grow with the data.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning, Validation, format_duration
from ramp_pipeline.quality.expectations import Bounds, find_breaches
from ramp_pipeline.quality.ranges import check_power, has_bad_lead, is_mark, is_past
from ramp_pipeline.quality.weather_cleaning import TIMES

_WAY_OUT = ' If the month cannot be mended, add "{month}" to skip_months under [validation].'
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
    problems: dict[str, list[str]] = field(default_factory=dict)
    """For each broken month, the farm, the cause and the remedy. Empty when all is sound."""
    set_aside: dict[str, int] = field(default_factory=dict)
    """For every month, the number of rows that cleaning will not use."""


def validate_power(raw: pd.DataFrame, settings: Validation, cleaning: Cleaning) -> Verdict:
    """Judge a long table with `farm`, `month`, `interval_s`, `power_mw` and `capacity_mw`. Absent rows are gaps."""
    if raw.empty:
        return Verdict()
    fraction, wild = check_power(raw, cleaning)
    # A mark is a gap to the user, and must not be blamed on the unit.
    wild &= ~is_mark(raw["power_mw"].to_numpy(float), cleaning)
    bad = np.isnan(fraction)
    profile = (
        raw.assign(fraction=fraction, bad=bad, wild=wild, missing=bad & ~wild, wild_mw=raw["power_mw"].where(wild))
        .groupby(["month", "farm"], observed=True, as_index=False)
        .agg(
            rows=("bad", "size"),
            bad=("bad", "sum"),
            out_of_range=("wild", "sum"),
            missing=("missing", "sum"),
            lowest_mw=("wild_mw", "min"),
            highest_mw=("wild_mw", "max"),
            peak=("fraction", "max"),
            capacity_mw=("capacity_mw", "max"),
            interval_s=("interval_s", "mean"),
        )
    )
    min_rows = settings.min_span.total_seconds() / profile["interval_s"]
    judged = np.maximum(profile["rows"], min_rows)
    profile["out_of_range_share"] = profile["out_of_range"] / judged
    profile["missing_share"] = profile["missing"] / judged
    # A few calm days are no fault, and no wrong unit gives exactly zero.
    profile["peak"] = profile["peak"].where((profile["rows"] - profile["bad"] >= min_rows) & (profile["peak"] > 0))
    bounds: dict[str, Bounds] = {
        "out_of_range_share": (None, settings.max_out_of_range),
        "missing_share": (None, settings.max_missing),
        "peak": (settings.min_peak, None),
    }
    return _judge("power", profile, bounds, _POWER_MESSAGES)


def validate_weather(raw: pd.DataFrame, settings: Validation, cleaning: Cleaning) -> Verdict:
    """Judge a long table with `farm`, `source`, `month`, the two times, and every source's variables."""
    if raw.empty:
        return Verdict()
    keys = ["month", "farm", "source"]
    missing = np.ones(len(raw), bool)
    for name in raw.columns.difference([*keys, *TIMES]):
        values = raw[name].to_numpy(float)
        missing &= np.isnan(values) | is_mark(values, cleaning)
    # A download often begins with hours that are already past, and that is no fault.
    counts = ~is_past(raw, ["farm", "source"])
    bad_lead = has_bad_lead(raw, cleaning)
    profile = (
        raw[keys]
        .assign(rows=counts, missing=missing & counts, bad_lead=bad_lead & counts, bad=missing | bad_lead)
        .groupby(keys, observed=True, as_index=False)
        .sum()
    )
    judged = profile["rows"].clip(lower=settings.min_rows)
    profile["bad_lead_share"] = profile["bad_lead"] / judged
    profile["missing_share"] = profile["missing"] / judged
    profile["max_lead"] = format_duration(cleaning.max_lead)
    bounds: dict[str, Bounds] = {
        "bad_lead_share": (None, settings.max_bad_lead),
        "missing_share": (None, settings.max_missing),
    }
    return _judge("weather", profile, bounds, _WEATHER_MESSAGES)


def validate_outages(messages: pd.DataFrame, max_share: float) -> Verdict:
    """Judge a long table with `farm`, `month`, `capacity_mw` and `availability.messages.COLUMNS`.

    One wrong message can stop a farm in every forecast, so no share of bad rows is allowed.
    """
    rows = messages[~messages["is_withdrawn"]]
    if rows.empty:
        return Verdict()
    amounts_mw = rows[["unavailable_mw", "available_mw", "limit_mw"]]
    profile = (
        rows.assign(
            hours=(rows["end"] - rows["start"]) / pd.Timedelta("1h"),
            least_mw=amounts_mw.min(axis=1),
            share=rows["unavailable_mw"].fillna(rows["available_mw"]) / rows["capacity_mw"],
            incomplete=rows["start"].isna() | amounts_mw.isna().all(axis=1),
        )
        .groupby(["month", "farm", "source"], observed=True, as_index=False)
        .agg(
            shortest_h=("hours", "min"),
            least_mw=("least_mw", "min"),
            largest_share=("share", "max"),
            incomplete=("incomplete", "sum"),
        )
    )
    bounds: dict[str, Bounds] = {
        "shortest_h": (0, None),
        "least_mw": (0, None),
        "largest_share": (None, max_share),
        "incomplete": (None, 0),
    }
    return _judge("outages", profile.assign(bad=0), bounds, _OUTAGE_MESSAGES, way_out="")


def _judge(
    name: str, profile: pd.DataFrame, bounds: Mapping[str, Bounds], messages: Mapping[str, str], way_out: str = _WAY_OUT
) -> Verdict:
    facts = profile.to_dict("records")
    problems: dict[str, list[str]] = {}
    for row, column in find_breaches(name, profile, bounds):
        problems.setdefault(facts[row]["month"], []).append((messages[column] + way_out).format_map(facts[row]))
    set_aside = profile.groupby("month", observed=True)["bad"].sum()
    return Verdict(problems, {month: int(count) for month, count in set_aside.items()})
