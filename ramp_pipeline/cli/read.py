"""`ramp read`: parse files as the pipeline would, and print the rows, so that a user can check the settings."""

import inspect
import re
import sys
from datetime import timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from ramp_pipeline.cli import options
from ramp_pipeline.cli.options import Text, Texts, given_keys, name_options, parse_pairs
from ramp_pipeline.errors import InputError, RampError

if TYPE_CHECKING:
    import pandas as pd

Number = float | None


def read(
    files: Annotated[list[str], typer.Argument(metavar="FILE_OR_FOLDER...", help="Files, folders or patterns.")],
    column: Annotated[
        Texts, Option(help="A name, or a number from 1. Repeat it to sum. For outages, KEY=NAME.")
    ] = None,
    where: options.WhereOption = None,
    sum_over: options.SumOverOption = None,
    unit: options.UnitOption = None,
    counter: options.CounterOption = None,
    export_is_negative: options.ExportIsNegativeOption = None,
    logged_on_change: options.LoggedOnChangeOption = None,
    timezone: Annotated[Text, Option(help="The zone of times that state none. [default: UTC]")] = None,
    stamp: Annotated[Text, Option(help="Whether a time marks the start or the end of its interval.")] = None,
    capacity_mw: Annotated[Number, Option(help="For fraction or percent. Outages are checked against it.")] = None,
    capacity_column: Annotated[Text, Option(help="A column with the capacity.")] = None,
    time: options.TimeOption = None,
    interval: options.IntervalOption = None,
    revision_column: options.RevisionOption = None,
    date_order: options.DateOrderOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
    missing: options.MissingOption = None,
    outages: Annotated[bool, Option("--outages", help="Read outage messages, or a stop log.")] = False,
    part_mw: Annotated[Number, Option(help="With --outages: the capacity of one turbine or unit.")] = None,
    notice: Annotated[Text, Option(help="With --outages: how long before its start a row was known.")] = None,
    weather: Annotated[bool, Option("--weather", help="Read weather. The options below are for that.")] = False,
    variable: Annotated[Texts, Option(help="A variable to use; may be repeated. [default: all]")] = None,
    issue_time: options.IssueTimeOption = None,
    lead: options.LeadColumnOption = None,
    lead_unit: options.LeadUnitOption = None,
    available: Annotated[Text, Option(help='With no issue times: 6h, "12:00 day before" or filename.')] = None,
    latitude: Annotated[Number, Option(help="The farm's latitude, for a file with several points.")] = None,
    longitude: Annotated[Number, Option(help="The farm's longitude, for a file with several points.")] = None,
    radius_km: Annotated[Number, Option(help="Use every point this near.")] = None,
    max_distance_km: Annotated[Number, Option(help="To the nearest point. [default: 50]")] = None,
    speed_unit: Annotated[Text, Option(help="For speeds that state none: m/s, km/h, kn, mph or ft/s.")] = None,
) -> None:
    """Print power, weather or outages as the pipeline reads it, as CSV in UTC. Needs no project."""
    common_keys = given_keys(
        files=files,
        where=parse_pairs(where),
        timezone=timezone,
        stamp=stamp,
        interval=interval,
        date_order=date_order,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        revision_column=revision_column,
        capacity_column=capacity_column,
    )
    power_keys = given_keys(
        unit=unit,
        sum_over=sum_over,
        counter=counter,
        export_is_negative=export_is_negative,
        logged_on_change=logged_on_change,
    )
    weather_keys = given_keys(
        variables=variable,
        issue_time=issue_time,
        lead=lead,
        lead_unit=lead_unit,
        available=available,
        latitude=latitude,
        longitude=longitude,
        radius_km=radius_km,
        max_distance_km=max_distance_km,
        speed_unit=speed_unit,
    )
    outage_keys = given_keys(part_mw=part_mw, notice=notice)
    option_names = inspect.signature(read).parameters
    try:
        if outages:
            not_for_outages = given_keys(
                weather=weather or None,
                time=time,
                stamp=stamp,
                interval=interval,
                **power_keys,
                capacity_column=capacity_column,
                revision_column=revision_column,
                **weather_keys,
            )
            _refuse(not_for_outages, "does not go with --outages")
            rows, notes = _read_outages(common_keys | outage_keys, column or [], capacity_mw)
        elif weather:
            _refuse(outage_keys, "needs --outages")
            not_for_weather = given_keys(column=column, capacity_mw=capacity_mw, **power_keys)
            _refuse(not_for_weather, "is for power, so leave --weather out")
            rows, notes = _read_weather(common_keys | weather_keys | given_keys(valid_time=time))
        else:
            _refuse(outage_keys, "needs --outages")
            _refuse(weather_keys, "needs --weather")
            rows, notes = _read_power(common_keys | power_keys | given_keys(time=time, column=column), capacity_mw)
    except RampError as error:
        raise InputError(name_options(str(error), option_names)) from None
    for note in notes:
        print(name_options(note, option_names), file=sys.stderr)
    _print_csv(rows)


def _refuse(keys: dict[str, object], reason: str) -> None:
    """Raise InputError if any of these keys was given. `reason` completes a sentence about the first of them."""
    if keys:
        raise InputError(f"`{next(iter(keys))}` {reason}.")


def _read_power(keys: dict[str, Any], capacity_mw: Number) -> "tuple[pd.DataFrame, list[str]]":
    """Return the columns `time` and `power_mw` of the files that `keys` describe, and the reader's notes on them."""
    from ramp_pipeline.config import PowerSource, parse_section
    from ramp_pipeline.readers.file_patterns import find_files
    from ramp_pipeline.readers.joining import POWER_KEYS, read_feed
    from ramp_pipeline.readers.power import read_power

    source = parse_section(PowerSource, keys, file="ramp read")
    if source.is_share_of_capacity and not 0 < (capacity_mw or 0) < float("inf"):
        raise InputError(f"--unit {source.unit} needs the capacity. Pass --capacity-mw with a number above 0.")
    rows, notes = read_feed(
        find_files(Path(), source.files),
        lambda path: read_power(path, source, capacity_mw or float("nan"), timedelta(0)),
        POWER_KEYS,
    )
    return rows[["time", "power_mw"]], notes


def _read_weather(keys: dict[str, Any]) -> "tuple[pd.DataFrame, list[str]]":
    """Return the weather runs in the files that `keys` describe, and the reader's notes on them."""
    from ramp_pipeline.config import WeatherSource, parse_section
    from ramp_pipeline.readers.file_patterns import find_files
    from ramp_pipeline.readers.joining import RUN_KEYS, read_feed
    from ramp_pipeline.readers.weather import read_weather

    source = parse_section(WeatherSource, keys, file="ramp read")
    return read_feed(find_files(Path(), source.files), lambda path: read_weather(path, source), RUN_KEYS)


def _read_outages(keys: dict[str, Any], columns: list[str], capacity_mw: Number) -> "tuple[pd.DataFrame, list[str]]":
    """Return the outages in the files that `keys` describe, and notes on them. `columns` has KEY=NAME pairs."""
    import pandas as pd

    from ramp_pipeline.config import parse_section
    from ramp_pipeline.config.outage_source import OutageSource
    from ramp_pipeline.readers.file_facts import Facts
    from ramp_pipeline.readers.file_patterns import find_files
    from ramp_pipeline.readers.outage_frames import as_file_rows
    from ramp_pipeline.readers.outage_joining import describe_rows_ahead, join_messages
    from ramp_pipeline.readers.outage_rows import COLUMN_KEYS, read_outages

    for pair in columns:
        key, _, name = pair.partition("=")
        if key not in COLUMN_KEYS or not name:
            raise InputError(f"Write --column as KEY=NAME, not '{pair}'. The keys are {', '.join(COLUMN_KEYS)}.")
        keys = keys | {key: name}
    if capacity_mw is not None and not capacity_mw > 0:
        raise InputError("--capacity-mw needs a number above 0.")
    source = parse_section(OutageSource, keys, file="ramp read")
    try:
        frames = [read_outages(path, source, capacity_mw or float("inf")) for path in find_files(Path(), source.files)]
    except InputError as error:
        keys_as_options = re.sub(rf"Set `({'|'.join(COLUMN_KEYS)})`.*", r"Pass --column \1=NAME.", str(error))
        raise InputError(keys_as_options) from None
    messages = join_messages(frames, source.notice)
    file_facts = [Facts.of(frame) for frame in frames]
    notes = [f"Rows left out: {facts.set_aside:,}. {facts.reason}" for facts in file_facts if facts.reason]
    notes += dict.fromkeys(note for facts in file_facts for note in facts.notes)  # Each note is given only once.
    notes.append(describe_rows_ahead(messages, pd.Timestamp.now("UTC")))
    return as_file_rows(messages), list(filter(None, notes))


def _print_csv(rows: "pd.DataFrame") -> None:
    """Print a table as CSV, with times in ISO 8601 and no cell that a spreadsheet would run as a formula."""
    import numpy as np

    from ramp_pipeline.storage.exports import without_formulas

    rows = without_formulas(rows)
    for name, times in rows.select_dtypes("datetimetz").items():
        written = np.datetime_as_string(times.dt.tz_convert(None).to_numpy(), "s", "UTC")
        rows[name] = np.where(times.isna(), "", written)
    names = without_formulas(rows.columns.to_frame(name="name"))["name"].tolist()
    rows.to_csv(sys.stdout, index=False, header=names, float_format="%.12g", lineterminator="\n")
