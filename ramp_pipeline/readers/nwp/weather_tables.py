"""Weather in a table: a row for each valid time and run, and perhaps for each point, height, member and variable."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import SEVERAL, Facts
from ramp_pipeline.readers.joining import HEIGHT, MEMBER, VARIABLE
from ramp_pipeline.readers.numbers import parse_numbers, take_numbers
from ramp_pipeline.readers.nwp.layout import Layout, find_layout
from ramp_pipeline.readers.nwp.points import choose_points, distances_km
from ramp_pipeline.readers.nwp.rows import Rows
from ramp_pipeline.readers.nwp.table_times import read_run_times
from ramp_pipeline.readers.nwp.variables import hide_measurements, read_variables, variables_to_columns
from ramp_pipeline.readers.series_labels import constant_labels, label_rows, listed_columns, refuse_mixed_series

_DIVIDER_NAMES = {
    HEIGHT: ("height", "level", "height_m", "hub_height", "hub"),
    MEMBER: ("member", "ensemble_member", "member_id", "ens", "realization", "realisation", "number"),
}


def read_rows(path: Path, source: WeatherSource, measured: Sequence[PowerSource] = ()) -> Rows:
    """`measured` are the power sources that read this file too."""
    layout = find_layout(path, source)
    table = layout.table
    hidden = hide_measurements(table, source, measured)
    naming, replaced = variables_to_columns(table, source)
    dividers = {name: place for name, names in _DIVIDER_NAMES.items() if (place := table.first(names)) is not None}
    point, latitude, longitude = find_points(layout, source)
    apart = list(
        dict.fromkeys([*listed_columns(table, source.where), *dividers.values(), *([] if naming is None else [naming])])
    )
    series = pd.factorize(label_rows(table, apart)[0] * (point.max() + 2) + point)[0]
    times, widths = read_run_times(layout, source, series)

    # A height that merely varies from row to row is a variable. One that divides an instant's rows names variables.
    keys = times.assign(series=series)
    once = times.assign(point=point)[~keys.duplicated()]
    is_divided = once.duplicated().any()
    values_of = {
        name: label_rows(table, [place])[1]
        for name, place in (dividers | {VARIABLE: naming}).items()
        if place is not None
    }
    dividing = [place for name, place in dividers.items() if len(values_of[name]) > 1 and is_divided]
    dividing = [place for place in dict.fromkeys([*listed_columns(table, source.where), *dividing]) if place != naming]
    taken = layout.taken | hidden | replaced | {naming, *dividing, dividers.get(MEMBER)}
    values, units = read_variables(table, source, taken)
    which, names = label_rows(table, dividing)
    labels = pd.Series([f"_{name}" if dividing else "" for name in names]).take(which).reset_index(drop=True)
    places, n_far = _label_points(path, times, point, latitude, longitude, source)
    is_chosen = places.notna().to_numpy()
    refuse_mixed_series(table, source, keys[is_chosen].reindex(keys.index), values, taken | set(apart))
    if source.capacity_column:
        column = table.find(source.capacity_column, "capacity_column")
        capacity = take_numbers(table, column, parse_numbers(table, column, source))
        values = values.div(np.where(capacity > 0, capacity, np.nan), axis=0)
    good, n_set_aside, reason = table.usable()
    if not (good := good & is_chosen).any():
        raise InputError(f"{path} has no readable row at the farm's point. Export it again.")
    if n_far > n_set_aside:
        reason = f"{path.name} has runs with no point near the farm. Check `max_distance_km` and `radius_km`."
    whole = {name: each[0] if len(each) == 1 else SEVERAL for name, each in values_of.items()}
    constant = constant_labels(table, source, taken | set(apart)) | whole
    facts = Facts(n_set_aside + n_far, reason, labels=constant, notes=table.notes)
    labels = (labels + places)[good]
    return Rows(times[good], values[good], labels if labels.any() else None, units, facts, widths is not None)


def _label_points(
    path: Path, times: pd.DataFrame, point: np.ndarray, north: np.ndarray, east: np.ndarray, source: WeatherSource
) -> tuple[pd.Series, int]:
    """Each row's suffix for its point, or NaN at a point that is not used; and the rows of runs that have none."""
    if not len(north):
        return pd.Series("", index=times.index), 0
    labels = pd.Series(point).map(choose_points(path, north, east, source))
    if source.latitude is None:
        return labels, 0
    run = times.get("issue_time", times["valid_time"])
    if not source.radius_km:  # a grid may change from one run to the next
        km = pd.Series(np.append(distances_km(north, east, source), np.inf)[point])
        labels = pd.Series("", km.index).where(
            (km == km.groupby(run).transform("min")) & (km <= source.max_distance_km)
        )
        labels = labels.where(point == pd.Series(point).where(labels.notna()).groupby(run).transform("first"))
    return labels, int((labels.groupby(run).transform("count") == 0).sum())


def find_points(layout: Layout, source: WeatherSource) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each row's point, and each point's latitude and longitude. A table that gives no places has no points."""
    table = layout.table
    if layout.latitude is None or layout.longitude is None:
        return np.zeros(len(table.lines), int), np.empty(0), np.empty(0)
    north, east = (parse_numbers(table, each, source).values for each in (layout.latitude, layout.longitude))
    if not np.isnan(north + east).all():
        table.set_aside(~(np.abs(north) <= 90), layout.latitude, "is not a latitude. Write it in decimal degrees.")
        table.set_aside(~(np.abs(east) <= 360), layout.longitude, "is not a longitude. Write it in decimal degrees.")
    point, places = pd.factorize(np.where(np.abs(north) <= 90, north, np.nan) + 1j * east)
    return point, places.real, places.imag
