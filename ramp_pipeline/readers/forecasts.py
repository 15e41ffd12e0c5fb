"""Read someone else's power forecast from one file, so that it can be scored."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.readers.numbers import read_numbers, take_flags
from ramp_pipeline.readers.nwp.availability import with_issue_times
from ramp_pipeline.readers.nwp.layout import Layout, find_layout
from ramp_pipeline.readers.nwp.table_times import read_run_times, usual_interval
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

__all__ = ["QUANTILE", "read_forecast"]

# Matches the `name_key` of the forecast table's columns such as `up_probability` and `down_alert`.
_RAMP_COLUMN = re.compile(r"\w*(up|down)(probability|alert)")


def read_forecast(path: Path, source: ForecastSource, target: str) -> pd.DataFrame:
    """Return the forecast for `target`, with the file's `Facts` attached.

    The columns are `issue_time` and `valid_time` (UTC), `interval_s`, `power`, and `in_mw`, which is False where
    `power` is a fraction of capacity. Quantiles come as `q05` and so on. The probability and alert columns of this
    product's own forecast table are kept, each under its `name_key`.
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
    names = {position: name_key(name) for position, name in enumerate(table.names) if len(parts) == 1}
    unit = _unit(table, column, source)
    power = {"power": read_numbers(table, column, source)}
    if len(parts) == 1:
        power |= read_quantiles(table, column, source)
    ramps = {
        name: _ramp_column(table, position, source) for position, name in names.items() if _RAMP_COLUMN.fullmatch(name)
    }

    times, widths = read_run_times(layout, source, part)
    value_columns = [position for position, name in names.items() if name in ramps or name in power]
    taken = layout.taken | {column, *value_columns}
    refuse_mixed_series(table, source, times.assign(part=part), pd.DataFrame(power), taken)
    good, n_set_aside, reason = table.usable()

    rows = times.assign(**power, **ramps)[good]
    if widths is not None:
        interval = widths[good]
    else:
        interval = np.timedelta64(source.interval or usual_interval(path, rows["valid_time"]))
    rows["interval_s"] = interval / np.timedelta64(1, "s")
    if widths is None and source.stamp == "start":
        rows["valid_time"] += interval
    # A share stays a fraction, since the capacity is not known here.
    factor = mw_per_unit(unit, rows["interval_s"].to_numpy(), capacity_mw=1.0)
    rows[list(power)] = rows[list(power)].mul(factor, axis=0)
    n_replaced = 0
    if len(parts) > 1:
        rows, n_replaced = sum_parts(rows, list(times), part[good], ["power"])

    # With a stamp, the interval that ends at midnight belongs to the day before.
    rows = with_issue_times(path, rows, source.model_copy(update={"stamp": source.stamp or "end"}))
    rows = rows.assign(in_mw=not is_share(unit)).astype(dict.fromkeys(RUN_KEYS, "datetime64[us, UTC]"))
    labels = constant_labels(table, source, taken)
    return Facts(n_set_aside, reason, n_replaced, labels, notes=table.notes).attach(rows)


def _power_column(layout: Layout, source: ForecastSource) -> int:
    """Return the forecast's column: the one named, or `power`, or the only one of numbers, or the median."""
    table = layout.table
    if source.column:
        column = table.find(source.column, "column")
        # The forecast table's quantiles go with its `power`, which is the same forecast as its `power_mw`.
        is_ours = name_key(table.names[column]) == "powermw" and table.first(["model_version"]) is not None
        if is_ours and not source.unit and "power" in table.names:
            return table.find("power", "column")
        return column
    if (usual := table.first(("power", "power_mw"))) is not None:
        return usual
    variables, _ = read_variables(table, source, layout.taken)
    numeric = [name for name in variables if not _RAMP_COLUMN.fullmatch(name_key(name))]
    if len(numeric) > 1 and (median := median_column(table)) is not None:
        table.notes.append(f"The median, '{table.names[median].strip()}', is the forecast. `column` names another.")
        return median
    if len(numeric) != 1:
        raise InputError(
            f"{table.path}: which column is the forecast? Set `column` to one of: {', '.join(numeric[:20])}."
        )
    return table.find(numeric[0], "column")


def _unit(table: Table, column: int, source: ForecastSource) -> str:
    """Return the unit that is set, or else the file's, or else MW. Beside `power_mw`, `power` is a fraction."""
    heading = plain_name(table.names[column])
    if unit := take_power_unit(table, column, source.unit):
        return unit
    return "fraction" if heading == "power" and table.first(["power_mw"]) is not None else "MW"


def _ramp_column(table: Table, column: int, source: ForecastSource) -> np.ndarray:
    """Read a column of alerts as 0 and 1, or a column of probabilities. Rows with a bad cell are set aside."""
    if plain_name(table.names[column]).endswith("alert"):
        return take_flags(table, column, source, "Correct it.").astype(float)
    values = read_numbers(table, column, source)
    table.set_aside((values < 0) | (values > 1), column, "is not a probability. Write it from 0 to 1.")
    return values
