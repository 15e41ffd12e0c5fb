"""A project with a simulated fleet."""

import logging
from pathlib import Path

import pandas as pd

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.onboarding.simulated_stops import plan_stops, with_stops, with_trip
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.project import CONFIG_FILE

log = logging.getLogger(__name__)
_HISTORY = pd.Timedelta("100D")
_HEAD = """\
# A simulated fleet, made by `ramp demo`. None of its data was measured.
name = "demo"
simulated = true
step = "30min"
horizon = "48h"

[ramp]
rule = "swing"
threshold = 0.30
window = "6h"
"""
_FARM = """
[[farms]]
name = "{name}"
capacity_mw = {capacity_mw:g}

[farms.power]
files = "data/simulated/{name}_power.csv"
column = "power_mw"
unit = "MW"

[[farms.weather]]
files = "data/simulated/{name}_weather.csv"
"""
_STOPPED_FARM = "farm2"
_OUTAGES_FILE = f"data/simulated/{_STOPPED_FARM}_outages.csv"
_OUTAGES = f"""
[[farms.outages]]
files = "{_OUTAGES_FILE}"
"""


def write_demo(folder: Path) -> None:
    """Write files that end now. An earlier demo gets new files and keeps its settings; other projects are refused."""
    config = folder / CONFIG_FILE
    if config.exists() and not config.read_bytes().startswith(_HEAD.splitlines()[0].encode()):
        raise ConfigError(f"{folder.resolve()} holds a project that is not the demo. Name another folder.")
    log.info("Simulating a fleet in %s", folder.resolve())
    now = pd.Timestamp.now("UTC").floor("30min")
    fleet = simulate_fleet(now.floor("D") - _HISTORY, now)
    try:
        # Settings that do not read the messages would take each stop for a trip.
        if not config.exists() or _OUTAGES_FILE.encode() in config.read_bytes():
            stops = plan_stops(fleet[_STOPPED_FARM], now)
            fleet[_STOPPED_FARM] = with_stops(fleet[_STOPPED_FARM], stops)
            with atomic(folder / _OUTAGES_FILE) as scratch:
                stops.to_csv(scratch, index=False)
        fleet |= with_trip({name: farm for name, farm in fleet.items() if name != _STOPPED_FARM}, now)
        for name, farm in fleet.items():
            for kind, table in (("power", farm.power), ("weather", farm.weather)):
                with atomic(folder / f"data/simulated/{name}_{kind}.csv") as scratch:
                    table.to_csv(scratch, index=False, float_format="%.3f")
        if not config.exists():
            farms = (
                _FARM.format(name=name, capacity_mw=farm.capacity_mw) + (_OUTAGES if name == _STOPPED_FARM else "")
                for name, farm in fleet.items()
            )
            with atomic(config) as scratch:
                scratch.write_text(_HEAD + "".join(farms), encoding="utf-8")
    except OSError as error:
        raise ConfigError(f"Cannot write the demo to {folder}: {error.strerror}. Name another folder.") from None
