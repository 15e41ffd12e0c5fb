"""Simulated weather services that keep their documented limits, and projects that fetch from them."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.pipeline.ingestion.downloads import Downloads

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
NOW = pd.Timestamp("2025-06-01 12:30", tz="UTC")


@dataclass(frozen=True)
class Product:
    """As dynamical.org documents it."""

    first_day: str
    every_h: int
    leads: object
    heights: tuple
    chunk_values: int
    members: int = 0
    first_chunk_to_h: int = 999
    first_100m: str = "2000-01-01"
    bounds: tuple = (-90, 90, -180, 180)

    def covers(self, latitude, longitude):
        south, north, west, east = self.bounds
        return south <= latitude <= north and west <= longitude <= east


PRODUCTS = {
    "noaa-gfs-forecast": Product("2021-05-01", 6, range(121), (10, 80, 100), 1_537_305, first_chunk_to_h=104),
    "noaa-gefs-forecast-35-day": Product("2020-10-01", 24, range(0, 241, 3), (10, 80, 100), 539_648, 31, 189),
    "ecmwf-ifs-ens-forecast-15-day-0-25-degree": Product("2024-04-01", 24, range(0, 145, 3), (10, 100), 4_439_040, 51),
    "ecmwf-aifs-single-forecast": Product(
        "2024-04-01", 6, range(0, 361, 6), (10, 100), 3_528_240, first_100m="2025-02-24 06:00"
    ),
    "ecmwf-aifs-ens-forecast": Product("2025-07-02", 6, range(0, 361, 6), (10, 100), 3_185_664, 51),
    "dwd-icon-eu-forecast-5-day": Product(
        "2026-02-10", 6, [*range(78), *range(78, 121, 3)], (10,), 3_116_151, bounds=(29.5, 70.5, -23.5, 62.5)
    ),
    "noaa-hrrr-forecast-48-hour": Product("2018-07-13", 6, range(49), (10, 80), 3_895_500, bounds=(21, 53, -134, -61)),
}
FIELDS = {"dataProductId", "location", "variables", "initTimesAfter", "initTimesBefore", "maxLeadTimeHours"}


def wind(run, leads):
    return 8 + 4 * np.sin((run.timestamp() / 3600 + leads) / 5)


@dataclass
class Dynamical:
    absent: set = field(default_factory=set)
    partial: set = field(default_factory=set)
    faults: list = field(default_factory=list)
    """Replies that go out first, or None for a sound one."""
    wind: object = wind
    served: list = field(default_factory=list)
    budget: tuple | None = None
    """A lower limit than is known: its name, and the runs times variables that it allows."""
    too_large: int = 0
    down: set = field(default_factory=set)
    """Products that it does not serve."""

    def __call__(self, request):
        if self.faults and (fault := self.faults.pop(0)):
            return fault
        queries, results, touched, read, count = json.loads(request.body)["queries"], [], 0, 0, 0
        for query in queries:
            if query["dataProductId"] in self.down:
                return 404, {"detail": "unknown product"}
            product, variables = PRODUCTS[query["dataProductId"]], query["variables"]
            if not product.covers(**query["location"]):
                return 422, {"detail": [{"msg": "off the grid"}]}
            if set(variables) - {f"wind_{part}_{height}m" for part in "uv" for height in product.heights}:
                return 422, {"detail": "unknown variable"}
            after, before = pd.Timestamp(query["initTimesAfter"]), pd.Timestamp(query["initTimesBefore"])
            runs = pd.date_range(after.ceil(every := f"{product.every_h}h"), before, freq=every)
            runs = runs[runs >= product.first_day]
            if not (runs := [run for run in runs if after < run < before and run not in self.absent]):
                return 422, {"detail": "No forecast runs match the range"}
            leads = np.array([lead for lead in product.leads if lead <= query["maxLeadTimeHours"]])
            touched += len(runs) * len(variables)
            read += len(runs) * len(variables) * product.chunk_values * (1 + (leads[-1] > product.first_chunk_to_h))
            count += len(runs) * len(variables) * len(leads) * max(product.members, 1)
            if self.budget and touched > self.budget[1]:
                self.too_large += 1
                return 422, {"detail": f"The batch is over its {self.budget[0]} budget"}
            if set(query) - FIELDS or max(len(queries), len(runs)) > 10 or read > 450e6 or count > 100_000:
                return 422, {"detail": "a limit is exceeded"}
            results.append({"forecasts": [self.forecast(run, leads, variables, product) for run in runs]})
        self.served += [each["initTime"] for result in results for each in result["forecasts"]]
        return 200, {"results": results}

    def forecast(self, run, leads, variables, product):
        members, values = product.members, self.wind(run, leads).round(2).tolist()
        data = dict.fromkeys(variables, [*values[:4], *[None] * (len(leads) - 4)] if run in self.partial else values)
        if run < pd.Timestamp(product.first_100m, tz="UTC"):
            data |= {name: [None] * len(leads) for name in variables if "100m" in name}
        valid = np.datetime_as_string(run.to_datetime64() + leads.astype("m8[h]"), "s")
        times = {"initTime": f"{run:%Y-%m-%dT%H:%M:%SZ}", "validTimes": [f"{each}Z" for each in valid]}
        return times | (
            {"ensembleMembers": [{"member": k, "data": data} for k in range(members)]} if members else {"data": data}
        )


@dataclass
class OpenMeteo:
    faults: dict = field(default_factory=dict)
    """By run: a reply, or how many leads have values."""
    key: str | None = None

    def __call__(self, request):
        asked = request.query
        if self.key and request.headers.get("X-Api-Key") != self.key:
            return 400, {"error": True, "reason": f"The key {request.headers.get('X-Api-Key')} is invalid"}
        run, leads = pd.Timestamp(asked["run"], tz="UTC"), np.arange(int(asked.get("forecast_hours", 168)))
        assert (len(asked["run"]), run.hour % 6, asked["models"], asked["cell_selection"]) == (
            16,
            0,
            "ecmwf_ifs",
            "nearest",
        )
        if isinstance(known := self.faults.get(run, len(leads)), tuple):
            return known
        factor, unit = (1, "m/s") if asked.get("wind_speed_unit") == "ms" else (3.6, "km/h")
        values = [*(factor * wind(run, leads))[:known], *[None] * (len(leads) - known)]
        names = asked["hourly"].split(",")
        hourly = {"time": [f"{run + lead * HOUR:%Y-%m-%dT%H:%M}" for lead in leads]} | dict.fromkeys(names, values)
        return 200, {"hourly": hourly, "hourly_units": {name: unit if "speed" in name else "°" for name in names}}


def downloads(folder, clock=NOW, places=((55.5, 7.8),), power=None, fetching=None, step="1h", horizon="36h", **weather):
    """For farms at these places, with this source of power or of weather."""
    (folder / "power.csv").write_text("time,power\n2025-05-29T00:00Z,1\n2025-05-29T01:00Z,2\n")
    own = {"capacity_mw": 9000, "power": power or {"files": "power.csv"}, "weather": [weather] if weather else []}
    farms = [{"name": f"f{k}", "latitude": north, "longitude": east, **own} for k, (north, east) in enumerate(places)]
    config = parse_section(
        Config, {"name": "a", "step": step, "horizon": horizon, "farms": farms, "fetching": fetching or {}}
    )
    return Downloads.until(folder, config, clock)


def downloaded(folder):
    paths = sorted(folder.glob("data/fetched/**/*.parquet"))
    return pd.concat(map(pd.read_parquet, paths), ignore_index=True) if paths else pd.DataFrame()


def holds(folder, secret):
    return any(secret.encode() in path.read_bytes() for path in folder.rglob("*") if path.is_file())
