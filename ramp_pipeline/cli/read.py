"""`ramp read`."""

import sys
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from ramp_pipeline.cli.options import name_options, parse_where
from ramp_pipeline.errors import InputError, RampError


def read(
    files: Annotated[str, typer.Argument(metavar="FILE_OR_FOLDER", help="A file, a folder or a quoted glob.")],
    column: Annotated[list[str] | None, Option(help="A name, or a number from 1. Repeat it to sum.")] = None,
    where: Annotated[list[str] | None, Option(metavar="NAME=VALUE", help="Keep only these rows.")] = None,
    unit: Annotated[str, Option(help="fraction, kW, MW, GW, kWh or MWh.")] = "MW",
    timezone: Annotated[str, Option(help="The zone of times that state no offset.")] = "UTC",
    stamp: Annotated[str, Option(help="Whether a time marks the start or the end of its interval.")] = "end",
    capacity_mw: Annotated[float | None, Option(help="Needed with --unit fraction.")] = None,
    time: Annotated[list[str] | None, Option(help="A time column; may be repeated. Found unless named.")] = None,
    interval: Annotated[str | None, Option(help="The time that one reading covers, such as 10min.")] = None,
    date_order: Annotated[str | None, Option(help="dmy, mdy or ymd.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark: . or ,")] = None,
    encoding: Annotated[str | None, Option(help="Such as cp1250.")] = None,
    sheet: Annotated[str | None, Option(help="A workbook's sheet, or * for all.")] = None,
    missing: Annotated[list[str] | None, Option(help="One more mark of a missing value.")] = None,
) -> None:
    """Print power as the pipeline reads it: CSV of interval ends in UTC, and MW. Needs no project."""
    if unit.lower() == "fraction" and not 0 < (capacity_mw or 0) < float("inf"):
        raise InputError("--unit fraction needs the capacity. Pass --capacity-mw with a number above 0.")
    keys = {"files": files, "column": column, "time": time, "unit": unit, "timezone": timezone, "stamp": stamp}
    layout = {"interval": interval, "date_order": date_order, "decimal": decimal, "encoding": encoding, "sheet": sheet}
    rows = {"missing": missing, "where": parse_where(where)}
    try:
        _print_power({key: value for key, value in {**keys, **layout, **rows}.items() if value}, capacity_mw or 1)
    except RampError as error:
        raise InputError(name_options(str(error), read)) from None


def _print_power(keys: dict[str, Any], capacity_mw: float) -> None:
    import numpy as np
    import pandas as pd

    from ramp_pipeline.config import PowerSource
    from ramp_pipeline.config.base import parse_section
    from ramp_pipeline.readers.file_patterns import find_files
    from ramp_pipeline.readers.power import read_power

    source = parse_section(PowerSource, keys, file="ramp read")
    frames = []
    for path in find_files(Path(), source.files):
        frames.append(frame := read_power(path, source, capacity_mw, timedelta(0)))
        if (source.stamp == "start" or source.unit.endswith("h")) and not frame["interval_s"].all():
            raise InputError(f"{path} has too few rows to show its step. Set --interval.")
        if frame.attrs["set_aside"]:
            print(f"{path}: {frame.attrs['set_aside']:,} unreadable rows were set aside.", file=sys.stderr)
    rows = pd.concat(frames)
    kept = rows.drop_duplicates("time", keep="last").sort_values("time")
    if len(kept) < len(rows):
        print(f"Rows replaced by a later row with the same time: {len(rows) - len(kept):,}.", file=sys.stderr)
    times = np.datetime_as_string(kept["time"].dt.tz_convert(None).to_numpy(), "s", "UTC")
    table = pd.DataFrame({"time": times, "power_mw": kept["power_mw"].to_numpy()})
    table.to_csv(sys.stdout, index=False, float_format="%.12g", lineterminator="\n")
