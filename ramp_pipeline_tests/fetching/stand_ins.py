"""Simulated weather services that keep their documented limits, and projects that fetch from them."""

import json
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config, parse_section
from ramp_pipeline.pipeline.ingestion.downloads import Downloads

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
NOW = pd.Timestamp("2025-06-01 12:30", tz="UTC")
# The hours between runs, between leads and to the last lead; members; runs times variables in one request.
PRODUCTS = {
    "noaa-gfs-forecast": (6, 1, 120, 0, 292),
    "ecmwf-ifs-ens-forecast-15-day-0-25-degree": (24, 3, 144, 51, 101),
    "noaa-hrrr-forecast-48-hour": (6, 1, 48, 0, 115),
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

    def __call__(self, request):
        if self.faults and (fault := self.faults.pop(0)):
            return fault
        queries, results, touched, count = json.loads(request.body)["queries"], [], 0, 0
        for query in queries:
            every, step, last, members, most = PRODUCTS[query["dataProductId"]]
            after, before = pd.Timestamp(query["initTimesAfter"]), pd.Timestamp(query["initTimesBefore"])
            runs = pd.date_range(after.ceil(f"{every}h"), before, freq=f"{every}h")
            if not (runs := [run for run in runs if after < run < before and run not in self.absent]):
                return 422, {"detail": "No forecast runs match the range"}
            leads = np.arange(0, min(query["maxLeadTimeHours"], last) + 1, step)
            touched += len(runs) * len(query["variables"])
            count += len(runs) * len(query["variables"]) * len(leads) * max(members, 1)
            if self.budget and touched > self.budget[1]:
                self.too_large += 1
                return 422, {"detail": f"The batch is over its {self.budget[0]} budget"}
            if set(query) - FIELDS or max(len(queries), len(runs)) > 10 or touched > most or count > 100_000:
                return 422, {"detail": "a limit is exceeded"}
            if abs(query["location"]["longitude"]) > 180 or (
                "hrrr" in query["dataProductId"] and query["location"]["longitude"] > 0
            ):
                return 422, {"detail": [{"msg": "off the grid"}]}
            results.append({"forecasts": [self.forecast(run, leads, query["variables"], members) for run in runs]})
        self.served += [each["initTime"] for result in results for each in result["forecasts"]]
        return 200, {"results": results}

    def forecast(self, run, leads, variables, members):
        values = self.wind(run, leads).round(2).tolist()
        data = dict.fromkeys(variables, [*values[:4], *[None] * (len(leads) - 4)] if run in self.partial else values)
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


def downloads(folder, clock=NOW, places=((55.5, 7.8),), power=None, fetching=None, step="1h", **weather):
    """For farms at these places, with this source of power or of weather."""
    (folder / "power.csv").write_text("time,power\n2025-05-29T00:00Z,1\n2025-05-29T01:00Z,2\n")
    own = {"capacity_mw": 9000, "power": power or {"files": "power.csv"}, "weather": [weather] if weather else []}
    farms = [{"name": f"f{k}", "latitude": north, "longitude": east, **own} for k, (north, east) in enumerate(places)]
    config = parse_section(
        Config, {"name": "a", "step": step, "horizon": "36h", "farms": farms, "fetching": fetching or {}}
    )
    return Downloads.until(folder, config, clock)


def shelved(folder):
    paths = sorted(folder.glob("data/fetched/**/*.parquet"))
    return pd.concat(map(pd.read_parquet, paths), ignore_index=True) if paths else pd.DataFrame()


def holds(folder, secret):
    return any(secret.encode() in path.read_bytes() for path in folder.rglob("*") if path.is_file())
