"""Someone else's power forecast, from one file."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.numbers import parse_numbers, take_flags, take_numbers
from ramp_pipeline.readers.nwp.availability import with_issue_times
from ramp_pipeline.readers.nwp.layout import Layout, find_layout
from ramp_pipeline.readers.nwp.table_times import read_run_times
from ramp_pipeline.readers.nwp.variables import read_variables
from ramp_pipeline.readers.quantile_columns import QUANTILE, median_column, read_quantiles
from ramp_pipeline.readers.series_labels import (
    constant_labels,
    label_rows,
    listed_columns,
    refuse_mixed_series,
    select_rows,
    sum_parts,
)
from ramp_pipeline.readers.stated_units import take_power_unit
from ramp_pipeline.readers.table import Table, name_key, plain_name
from ramp_pipeline.readers.units import is_share, mw_per_unit
from ramp_pipeline.readers.weather import usual_interval

__all__ = ["QUANTILE", "read_forecast"]

_RAMP = re.compile(r"\w*(up|down)(probability|alert)")


def read_forecast(path: Path, source: ForecastSource, target: str) -> pd.DataFrame:
    """The target's rows: `issue_time`, `valid_time`, `interval_s`, `power`, and `in_mw`, which is False for fractions.

    Quantiles come as `q05` and so on. The forecast table's probability and alert columns are kept, each under its
    `name_key`. The file's `Facts` come with them.
    """
    layout = find_layout(path, source, [source.column or "power"])
    table = layout.table
    if table.first(["target"]) is not None and "target" not in map(name_key, source.where):
        select_rows(table, {"target": target})
    if layout.issue is None and not source.available:
        raise InputError(
            f"{path} has no issue time. Name its column with `issue_time`, or say when each value was known: "
            'available = "6h" (before its valid time), "12:00 day before", or "filename".'
        )
    column = _power_column(layout, source)
    part, parts = label_rows(table, listed_columns(table, source.where))
    # The quantiles and probabilities of parts do not add up.
    names = {place: name_key(name) for place, name in enumerate(table.names) if len(parts) == 1}
    unit = _unit(table, column, source)
    power = {"power": take_numbers(table, column, parse_numbers(table, column, source))}
    power |= read_quantiles(table, column, source) if len(parts) == 1 else {}
    ramps = {name: _ramp_column(table, place, source) for place, name in names.items() if _RAMP.fullmatch(name)}
    times, widths = read_run_times(layout, source, part)
    taken = layout.taken | {column, *(place for place, name in names.items() if name in ramps or name in power)}
    refuse_mixed_series(table, source, times.assign(part=part), pd.DataFrame(power), taken)
    good, n_set_aside, reason = table.usable()

    rows, n_replaced = times.assign(**power, **ramps)[good], 0
    interval = (
        widths[good]
        if widths is not None
        else np.timedelta64(source.interval or usual_interval(path, rows["valid_time"]))
    )
    rows["interval_s"] = interval / np.timedelta64(1, "s")
    if widths is None and source.stamp == "start":
        rows["valid_time"] += interval
    # A share stays a fraction, since the capacity is not known here.
    factor = mw_per_unit(unit, rows["interval_s"].to_numpy(), capacity_mw=1.0)
    rows[list(power)] = rows[list(power)].mul(factor, axis=0)
    if len(parts) > 1:
        rows, n_replaced = sum_parts(rows, list(times), part[good], ["power"])
    # With a stamp, the interval that ends at midnight belongs to the day before.
    rows = with_issue_times(path, rows, source.model_copy(update={"stamp": source.stamp or "end"}))
    rows = rows.assign(in_mw=not is_share(unit)).astype(dict.fromkeys(RUN_KEYS, "datetime64[us, UTC]"))
    labels = constant_labels(table, source, taken)
    return Facts(n_set_aside, reason, n_replaced, labels, notes=table.notes).attach(rows)


def _power_column(layout: Layout, source: ForecastSource) -> int:
    table = layout.table
    if source.column:
        column = table.find(source.column, "column")
        # The forecast table's quantiles go with its `power`, which is the same forecast as its `power_mw`.
        is_ours = name_key(table.names[column]) == "powermw" and table.first(["model_version"]) is not None
        return table.find("power", "column") if is_ours and not source.unit and "power" in table.names else column
    if (usual := table.first(("power", "power_mw"))) is not None:
        return usual
    numeric = [name for name in read_variables(table, source, layout.taken)[0] if not _RAMP.fullmatch(name_key(name))]
    if len(numeric) > 1 and (median := median_column(table)) is not None:
        table.notes.append(f"The median, '{table.names[median].strip()}', is the forecast. `column` names another.")
        return median
    if len(numeric) != 1:
        raise InputError(
            f"{table.path}: which column is the forecast? Set `column` to one of: {', '.join(numeric[:20])}."
        )
    return table.find(numeric[0], "column")


def _unit(table: Table, column: int, source: ForecastSource) -> str:
    """As told, or as the file says, or else MW. In the forecast table, `power` is a fraction."""
    heading = plain_name(table.names[column])
    if unit := take_power_unit(table, column, source.unit):
        return unit
    return "fraction" if heading == "power" and table.first(["power_mw"]) is not None else "MW"


def _ramp_column(table: Table, column: int, source: ForecastSource) -> np.ndarray:
    if plain_name(table.names[column]).endswith("alert"):
        return take_flags(table, column, source, "Correct it.").astype(float)
    values = take_numbers(table, column, parse_numbers(table, column, source))
    table.set_aside((values < 0) | (values > 1), column, "is not a probability. Write it from 0 to 1.")
    return values
