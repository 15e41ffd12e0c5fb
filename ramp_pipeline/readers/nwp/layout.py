"""Which columns of a table of forecasts hold its times and places."""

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
from ramp_pipeline.readers.time_columns import TimeColumns, find_time_columns, kind_of
from ramp_pipeline.readers.units import split_unit

ISSUE_NAMES = (
    *("issue_time", "issue_datetime", "issued", "issued_at", "ref_datetime", "ref_time", "reference_time"),
    *("forecast_reference_time", "init_time", "run_time", "base_time"),
)
VALID_NAMES = ("valid_time", "valid_datetime", "target_time", "time", "datetime", "timestamp", "date")
LATITUDE_NAMES, LONGITUDE_NAMES = ("latitude", "lat"), ("longitude", "lon", "lng", "long")
LEAD_NAMES = ("lead", "lead_time", "lead_hours", "step", "horizon", "hors", "forecast_hour")


@dataclass(frozen=True)
class Layout:
    table: Table
    issue: int | None
    valid: TimeColumns | None
    lead: int | None
    """In place of `valid`."""
    latitude: int | None
    longitude: int | None

    @property
    def taken(self) -> set[int | None]:
        """The columns that are no variables."""
        valid = self.valid.places if self.valid else ()
        return {self.issue, self.lead, self.latitude, self.longitude, zone_column(self.table), *valid}


def find_layout(path: Path, source: WeatherSource, wanted: Sequence[str] = ()) -> Layout:
    times = [source.issue_time, source.lead or "", *ISSUE_NAMES, *VALID_NAMES]
    table = open_table(path, source, [*filter(None, times), *(source.variables or ()), *wanted])
    issue = _find_issue_column(table, source)
    places = table.first(LATITUDE_NAMES), table.first(LONGITUDE_NAMES)
    if source.lead:
        issue = table.find("issue_time", "issue_time") if issue is None else issue
        return Layout(table, issue, None, table.find(source.lead, "lead"), *places)
    usual = None if source.time_columns else _named(table, VALID_NAMES)
    if usual is not None and usual != issue and kind_of(table, usual, True) == "stamp":
        return Layout(table, issue, TimeColumns("stamp", (usual,)), None, *places)
    try:
        valid = find_time_columns(table, source.time_columns, {issue, *places}, "valid_time")
    except InputError:
        # A lead is not taken unasked, since its unit is unknown.
        if issue is not None and not source.time_columns and table.first(LEAD_NAMES) is not None:
            return Layout(table, issue, None, None, *places)
        if usual is None or usual == issue or kind_of(table, usual, True) == "clock":
            raise
        valid = TimeColumns("stamp", (usual,))
    return Layout(table, issue, valid, None, *places)


def _find_issue_column(table: Table, source: WeatherSource) -> int | None:
    """An issue time that the file states outside its rows becomes a column, unless `available` is set."""
    if source.issue_time != "issue_time":
        add_named_values(table, [source.issue_time])
        return table.find(source.issue_time, "issue_time")
    issue = _named(table, ISSUE_NAMES)
    if issue is not None or not (stated := stated_issue_times(table)):
        return issue
    if source.available:
        note_clash(table, stated[0], "available", f'"{source.available}"')
        return None
    return table.add_column("issue_time", [each.value for each in stated])


def _named(table: Table, names: Sequence[str]) -> int | None:
    """The first of these columns, with or without a zone after its name."""
    bare = {name_key(split_unit(name)[0]).removesuffix("utc"): place for place, name in enumerate(table.names)}
    found = table.first(names)
    return next((bare[key] for key in map(name_key, names) if key in bare), None) if found is None else found
