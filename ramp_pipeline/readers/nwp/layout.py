"""Find which columns of a table of forecasts hold its times and its positions."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.opening import open_table
from ramp_pipeline.readers.stated_times import add_named_values, stated_issue_times
from ramp_pipeline.readers.stated_zones import zone_column
from ramp_pipeline.readers.statements import note_clash
from ramp_pipeline.readers.table import Table, name_key
from ramp_pipeline.readers.time_columns import TimeColumns, find_time_columns, time_kind
from ramp_pipeline.readers.units import split_unit

ISSUE_NAMES = (
    *("issue_time", "issue_datetime", "issued", "issued_at", "ref_datetime", "ref_time", "reference_time"),
    *("forecast_reference_time", "init_time", "run_time", "base_time"),
)
VALID_NAMES = ("valid_time", "valid_datetime", "target_time", "time", "datetime", "timestamp", "date")
LATITUDE_NAMES = ("latitude", "lat")
LONGITUDE_NAMES = ("longitude", "lon", "lng", "long")
LEAD_NAMES = ("lead", "lead_time", "lead_hours", "step", "horizon", "hors", "forecast_hour")


@dataclass(frozen=True)
class Layout:
    """An opened table, with the positions of its columns of times and coordinates. Each is None if absent."""

    table: Table
    issue: int | None
    valid: TimeColumns | None
    lead: int | None
    """A column of leads, which stands in place of `valid`."""
    latitude: int | None
    longitude: int | None

    @property
    def taken(self) -> set[int | None]:
        """The positions of the columns that give times or coordinates, and so are not variables."""
        valid = self.valid.positions if self.valid else ()
        return {self.issue, self.lead, self.latitude, self.longitude, zone_column(self.table), *valid}


def find_layout(path: Path, source: WeatherSource, wanted: Sequence[str] = ()) -> Layout:
    """Open the table at `path`, and find its columns by the source's settings or else by their usual names.

    `wanted` are further column names that help to find the header.
    """
    time_names = [source.issue_time, source.lead or "", *ISSUE_NAMES, *VALID_NAMES]
    table = open_table(path, source, [*filter(None, time_names), *(source.variables or ()), *wanted])
    issue = _find_issue_column(table, source)
    coordinates = table.first(LATITUDE_NAMES), table.first(LONGITUDE_NAMES)
    if source.lead:
        issue = table.find("issue_time", "issue_time") if issue is None else issue
        return Layout(table, issue, None, table.find(source.lead, "lead"), *coordinates)
    usual_valid = None if source.time_columns else _first_column(table, VALID_NAMES)
    if usual_valid is not None and usual_valid != issue and time_kind(table, usual_valid, True) == "stamp":
        return Layout(table, issue, TimeColumns("stamp", (usual_valid,)), None, *coordinates)
    try:
        valid = find_time_columns(table, source.time_columns, {issue, *coordinates}, "valid_time")
    except InputError:
        # A lead is not taken unasked, since its unit is unknown.
        if issue is not None and not source.time_columns and table.first(LEAD_NAMES) is not None:
            return Layout(table, issue, None, None, *coordinates)
        if usual_valid is None or usual_valid == issue or time_kind(table, usual_valid, True) == "clock":
            raise
        valid = TimeColumns("stamp", (usual_valid,))
    return Layout(table, issue, valid, None, *coordinates)


def _find_issue_column(table: Table, source: WeatherSource) -> int | None:
    """Return the position of the column of issue times, or None.

    An issue time that the file states outside its rows is made into a column, unless `available` is set.
    """
    if source.issue_time != "issue_time":
        add_named_values(table, [source.issue_time])
        return table.find(source.issue_time, "issue_time")
    issue = _first_column(table, ISSUE_NAMES)
    if issue is not None:
        return issue
    stated = stated_issue_times(table)
    if not stated:
        return None
    if source.available:
        note_clash(table, stated[0], "available", f'"{source.available}"')
        return None
    return table.add_column("issue_time", [statement.value for statement in stated])


def _first_column(table: Table, names: Sequence[str]) -> int | None:
    """Return the position of the first of these columns, with or without a zone after its name, or None."""
    if (column := table.first(names)) is not None:
        return column
    bare = {name_key(split_unit(name)[0]).removesuffix("utc"): column for column, name in enumerate(table.names)}
    return next((bare[key] for key in map(name_key, names) if key in bare), None)
