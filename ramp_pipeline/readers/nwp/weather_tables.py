"""Read weather from a table.

It has a row for each run and valid time, and perhaps also for each point, height, ensemble member and variable.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import SEVERAL, Facts
from ramp_pipeline.readers.joining import HEIGHT, MEMBER, VARIABLE
from ramp_pipeline.readers.numbers import parse_numbers, read_numbers
from ramp_pipeline.readers.nwp.layout import Layout, find_layout
from ramp_pipeline.readers.nwp.points import choose_points, distances_km
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.table_times import read_run_times
from ramp_pipeline.readers.nwp.variables import hide_measurements, read_variables, variables_to_columns
from ramp_pipeline.readers.series_labels import constant_labels, label_rows, listed_columns, refuse_mixed_series
from ramp_pipeline.readers.table import Table

# The usual names of the columns that may split a variable into several.
_LABEL_NAMES = {
    HEIGHT: ("height", "level", "height_m", "hub_height", "hub"),
    MEMBER: ("member", "ensemble_member", "member_id", "ens", "realization", "realisation", "number"),
}


def read_rows(path: Path, source: WeatherSource, measured: Sequence[PowerSource] = ()) -> Rows:
    """Read the table's variables at the farm's points. `measured` are the power sources that read this file too."""
    layout = find_layout(path, source)
    table = layout.table
    measured_columns = hide_measurements(table, source, measured)
    name_column, replaced_columns = variables_to_columns(table, source)
    label_columns = _find_label_columns(table, name_column)
    point, latitude, longitude = find_points(layout, source)

    # Rows are of one series if they have the same labels and the same point.
    listed = listed_columns(table, source.where)
    series_columns = list(dict.fromkeys([*listed, *label_columns.values()]))
    series = pd.factorize(label_rows(table, series_columns)[0] * (point.max() + 2) + point)[0]
    times, widths = read_run_times(layout, source, series)
    keys = times.assign(series=series)

    # A height that merely varies from row to row is a variable. One that divides an instant's rows names variables.
    has_several_series_at_once = times.assign(point=point)[~keys.duplicated()].duplicated().any()
    label_values = {label: label_rows(table, [column])[1] for label, column in label_columns.items()}
    varying = [column for label, column in label_columns.items() if len(label_values[label]) > 1]
    candidates = [*listed, *varying] if has_several_series_at_once else listed
    suffix_columns = [column for column in dict.fromkeys(candidates) if column != name_column]

    taken = layout.taken | measured_columns | replaced_columns
    taken |= {name_column, *suffix_columns, label_columns.get(MEMBER)}
    values, units = read_variables(table, source, taken)
    taken |= set(series_columns)
    label_suffixes = _label_suffixes(table, suffix_columns)
    point_suffixes, n_far = _point_suffixes(path, times, point, latitude, longitude, source)
    is_chosen = point_suffixes.notna().to_numpy()
    refuse_mixed_series(table, source, keys[is_chosen].reindex(keys.index), values, taken)
    if source.capacity_column:
        capacity = read_numbers(table, table.find(source.capacity_column, "capacity_column"), source)
        values = values.div(np.where(capacity > 0, capacity, np.nan), axis=0)

    good, n_set_aside, reason = table.usable()
    good = good & is_chosen
    if not good.any():
        raise InputError(f"{path} has no readable row at the farm's point. Export it again.")
    if n_far > n_set_aside:
        reason = f"{path.name} has runs with no point near the farm. Check `max_distance_km` and `radius_km`."
    file_labels = constant_labels(table, source, taken)
    file_labels |= {label: names[0] if len(names) == 1 else SEVERAL for label, names in label_values.items()}
    facts = Facts(n_set_aside + n_far, reason, labels=file_labels, notes=table.notes)
    suffixes = (label_suffixes + point_suffixes)[good]
    labels = suffixes if suffixes.any() else None
    return Rows(times[good], values[good], labels, units, facts, are_ends=widths is not None)


def _find_label_columns(table: Table, name_column: int | None) -> dict[str, int]:
    """Return the positions of the columns that give each row's height, member and variable, where there are any."""
    columns = {label: table.first(names) for label, names in _LABEL_NAMES.items()} | {VARIABLE: name_column}
    return {label: column for label, column in columns.items() if column is not None}


def _label_suffixes(table: Table, columns: list[int]) -> pd.Series:
    """Return each row's labels in these columns as a suffix for its variables, such as `_100`."""
    series, names = label_rows(table, columns)
    suffixes = pd.Series([f"_{name}" if columns else "" for name in names])
    return suffixes.take(series).reset_index(drop=True)


def _point_suffixes(
    path: Path, times: pd.DataFrame, point: np.ndarray, north: np.ndarray, east: np.ndarray, source: WeatherSource
) -> tuple[pd.Series, int]:
    """Return each row's suffix for its point, which is NaN at a point that is not used.

    Also returns the number of rows in runs that have no point near the farm.
    """
    if not len(north):
        return pd.Series("", index=times.index), 0
    suffixes = pd.Series(point).map(choose_points(path, north, east, source))
    if source.latitude is None:
        return suffixes, 0
    run = times.get("issue_time", times["valid_time"])
    if not source.radius_km:  # a grid may change from one run to the next
        km = pd.Series(np.append(distances_km(north, east, source), np.inf)[point])
        is_nearest = (km == km.groupby(run).transform("min")) & (km <= source.max_distance_km)
        # Of points that are equally near, the run's first is used.
        first_nearest = pd.Series(point).where(is_nearest).groupby(run).transform("first")
        suffixes = pd.Series("", km.index).where(is_nearest & (point == first_nearest))
    is_in_far_run = suffixes.groupby(run).transform("count") == 0
    return suffixes, int(is_in_far_run.sum())


def find_points(layout: Layout, source: WeatherSource) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the index of each row's point, and the latitude and the longitude of each point.

    The index is -1 where a row's position is unreadable. A table with no columns of positions has no points.
    """
    table = layout.table
    if layout.latitude is None or layout.longitude is None:
        return np.zeros(len(table.lines), int), np.empty(0), np.empty(0)
    north, east = (parse_numbers(table, column, source).values for column in (layout.latitude, layout.longitude))
    if not np.isnan(north + east).all():
        table.set_aside(~(np.abs(north) <= 90), layout.latitude, "is not a latitude. Write it in decimal degrees.")
        table.set_aside(~(np.abs(east) <= 360), layout.longitude, "is not a longitude. Write it in decimal degrees.")
    # As one complex number, a pair of coordinates can be factorized in one step.
    point, places = pd.factorize(np.where(np.abs(north) <= 90, north, np.nan) + 1j * east)
    return point, places.real, places.imag
