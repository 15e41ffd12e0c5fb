"""One series, written in every layout, comes back as it was or is refused. Power, weather and forecasts alike."""

import gzip
import tempfile
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.forecasts import read_forecast
from ramp_pipeline.readers.joining import POWER_KEYS, RUN_KEYS, read_feed
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline_tests.packed import workbook, zipped

ZONE = "Europe/Berlin"
# An ordinary day, and the eves of both clock changes.
FIRST_DAYS = ("2023-06-14", "2023-03-25", "2023-10-28")


def times_as(form, starts, step):
    """The time columns of intervals, and the keys that they need."""
    ends, date, clock = starts + step, starts.strftime("%Y-%m-%d"), starts.strftime("%H:%M")
    utc_ends, local = ends.tz_convert("UTC"), {"timezone": ZONE}
    from_start = local | {"stamp": "start"}
    elapsed = (starts - starts.normalize()) // step + 1
    by_clock = {"date": date, "hour_ending": starts.hour + 1}
    quarters = {} if step == timedelta(hours=1) else {"quarter": starts.minute // 15 + 1}
    return {
        "offset": ({"time": ends.map(pd.Timestamp.isoformat)}, {}),
        "epoch": ({"time": utc_ends.as_unit("s").asi8}, {}),
        "local start": ({"time": starts.strftime("%d.%m.%Y %H:%M")}, from_start),
        "local end": ({"time": ends.strftime("%Y-%m-%d %H:%M")}, local | {"stamp": "end"}),
        "zone in heading": ({"time (CET/CEST)": date + " " + clock}, {"stamp": "start"}),
        "utc in heading": ({"time_utc": utc_ends.strftime("%Y-%m-%d %H:%M")}, local),
        "zone in column": ({"time": date + " " + clock, "tz": starts.strftime("%Z")}, from_start),
        "zone in cell": ({"time": ends.strftime("%Y-%m-%d %H:%M %Z")}, local | {"stamp": "end"}),
        "date and clock": ({"date": date, "clock": clock}, from_start),
        "date once": ({"date": date.where(~date.duplicated(), ""), "clock": clock}, from_start),
        "parts": ({part: getattr(starts, part) for part in ("year", "month", "day", "hour", "minute")}, from_start),
        "range": ({"mtu": starts.strftime("%d.%m.%Y %H:%M - ") + ends.strftime("%d.%m.%Y %H:%M")}, local),
        "start and end": ({"from": starts.map(pd.Timestamp.isoformat), "to": utc_ends.astype(str)}, {}),
        "period": ({"date": date, "period": elapsed}, local),
        "hour ending": (by_clock | quarters, local),
    }[form]


FORMS = [
    *("offset", "epoch", "local start", "local end", "zone in heading", "utc in heading", "zone in column"),
    *("zone in cell", "date and clock", "date once", "parts", "range", "start and end", "period", "hour ending"),
]
SHAPES = ("wide", "one label", "two labels", "summed", "unchosen", "hour columns")


def shaped(shape, times, values, step, random):
    """The table, and the keys that choose the series in it."""
    table = pd.DataFrame(times).assign(power=values)
    if shape == "hour columns":
        wide = table.pivot(index="date", columns="period", values="power")
        return wide.reindex(
            columns=range(1, max(wide.columns.max(), timedelta(days=1) // step) + 1)
        ).reset_index().rename(columns=str), {}
    if shape == "wide":
        return table, {}
    parts = [table.assign(site="a", grid="hv"), table.assign(site="b", grid="hv", power=values + 500)]
    where = {"site": "a"}
    if shape == "two labels":
        parts += [part.assign(grid="mv", power=part["power"] + 1000) for part in parts]
        where |= {"grid": "hv"}
    if shape == "summed":
        parts, where = [parts[0].assign(power=values - 1), parts[1].assign(power=1.0)], {"site": ["a", "b"]}
    stacked = pd.concat(parts)
    stacked = stacked.sort_index(kind="stable") if random.random() < 0.5 else stacked
    return stacked, {} if shape == "unchosen" else {"where": where}


def saved(table, path, random):
    text = table.to_csv(index=False, sep=random.choice([",", ";"]))
    suffix, content = [
        lambda: (".csv", text.encode()),
        lambda: (".csv.gz", gzip.compress(text.encode())),
        lambda: (".zip", zipped({"a.csv": text})),
        lambda: (".json", table.to_json(orient="records").encode()),
        lambda: (".parquet", table.to_parquet(index=False)),
        lambda: (".xlsx", workbook([list(table), *table.astype(object).fillna("").to_numpy().tolist()])),
    ][random.integers(6)]()
    (path := path.with_suffix(suffix)).write_bytes(content)
    return path


def read_back(reader, paths, keys):
    if reader == "power":
        source = PowerSource(files="x", **keys)
        rows, _ = read_feed(paths, lambda path: read_power(path, source, 9, timedelta(0)), POWER_KEYS)
        return rows.set_index("time")["power_mw"]
    if reader == "weather":
        source = WeatherSource(files="x", available="6h", **keys)
        rows, _ = read_feed(paths, lambda path: read_weather(path, source), RUN_KEYS)
        # The parts of a sum are each a variable.
        return rows.drop(columns="issue_time").groupby("valid_time").last().sum(axis=1, skipna=False)
    source = ForecastSource(files="x", available="6h", **keys)
    return (
        pd.concat(read_forecast(path, source, "total") for path in paths).set_index("valid_time")["power"].sort_index()
    )


def trial(seed, form, shape):
    """Whether the series came back. Anything else but a refusal fails."""
    random = np.random.default_rng([seed, FORMS.index(form), SHAPES.index(shape)])
    step, reader = timedelta(minutes=int(random.choice([15, 60]))), ("power", "weather", "forecast")[seed % 3]
    # The last day is cut short anywhere, as a live feed has it.
    count = timedelta(hours=int(random.integers(25, 60))) // step + int(random.integers(4))
    starts = pd.date_range(random.choice(FIRST_DAYS), periods=count, freq=step, tz=ZONE)
    values = random.integers(100, 40_000, count) / 100
    days = starts.day.to_numpy()
    pieces = [days == days[0], days != days[0]] if random.random() < 0.3 else [days > 0]
    with tempfile.TemporaryDirectory() as folder:
        paths = []
        for number, rows in enumerate(pieces):
            times, keys = times_as(form, starts[rows], step)
            table, chosen = shaped(shape, times, values[rows], step, random)
            paths.append(saved(table, Path(folder, str(number)), random))
        try:
            back = read_back(reader, paths, keys | chosen)
        except InputError:
            return False
    assert back.index.tolist() == (starts + step).tolist(), (reader, paths)
    np.testing.assert_allclose(back, values, err_msg=f"{reader} {paths}")
    return True


@pytest.mark.parametrize("form", FORMS)
def test_a_series_comes_back_or_is_refused_in_every_layout(form):
    shapes = [shape for shape in SHAPES if shape != "hour columns" or form == "period"]
    read = {shape: [trial(seed, form, shape) for seed in range(3)] for shape in shapes}
    assert not any(read.pop("unchosen"))
    assert np.mean(list(read.values())) >= 2 / 3, read
