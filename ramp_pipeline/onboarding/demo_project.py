"""Write the demo: a project whose fleet is simulated, with a planned outage and a trip."""

import logging
from pathlib import Path

import pandas as pd

from ramp_pipeline.errors import ConfigError
from ramp_pipeline.onboarding.simulated_stops import plan_stops, with_stops, with_trip
from ramp_pipeline.onboarding.simulation import SimulatedFarm, simulate_fleet
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.project import CONFIG_FILE

log = logging.getLogger(__name__)
_HISTORY = pd.Timedelta("100D")
_HEADER_TOML = """\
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
_FARM_TOML = """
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
_OUTAGES_TOML = f"""
[[farms.outages]]
files = "{_OUTAGES_FILE}"
"""


def write_demo(folder: Path) -> None:
    """Write the demo's data, which end at the present time, and its `ramp.toml`.

    An earlier demo in `folder` gets new data and keeps its settings. Any other project there is refused.
    """
    config_path = folder / CONFIG_FILE
    is_new = not config_path.exists()
    earlier_settings = b"" if is_new else config_path.read_bytes()
    demo_first_line = _HEADER_TOML.splitlines()[0].encode()
    if not is_new and not earlier_settings.startswith(demo_first_line):
        raise ConfigError(f"{folder.resolve()} holds a project that is not the demo. Name another folder.")
    log.info("Simulating a fleet in %s", folder.resolve())
    now = pd.Timestamp.now("UTC").floor("30min")
    fleet = simulate_fleet(now.floor("D") - _HISTORY, now)
    try:
        # Settings that do not read the outage messages would take each planned stop for a trip.
        if is_new or _OUTAGES_FILE.encode() in earlier_settings:
            stops = plan_stops(fleet[_STOPPED_FARM], now)
            fleet[_STOPPED_FARM] = with_stops(fleet[_STOPPED_FARM], stops)
            with atomic(folder / _OUTAGES_FILE) as scratch:
                stops.to_csv(scratch, index=False)
        other_farms = {name: farm for name, farm in fleet.items() if name != _STOPPED_FARM}
        fleet |= with_trip(other_farms, now)
        _write_feeds(folder, fleet)
        if is_new:
            with atomic(config_path) as scratch:
                scratch.write_text(_settings_text(fleet), encoding="utf-8")
    except OSError as error:
        raise ConfigError(f"Cannot write the demo to {folder}: {error.strerror}. Name another folder.") from None


def _write_feeds(folder: Path, fleet: dict[str, SimulatedFarm]) -> None:
    for name, farm in fleet.items():
        for kind, table in (("power", farm.power), ("weather", farm.weather)):
            with atomic(folder / f"data/simulated/{name}_{kind}.csv") as scratch:
                table.to_csv(scratch, index=False, float_format="%.3f")


def _settings_text(fleet: dict[str, SimulatedFarm]) -> str:
    text = _HEADER_TOML
    for name, farm in fleet.items():
        text += _FARM_TOML.format(name=name, capacity_mw=farm.capacity_mw)
        if name == _STOPPED_FARM:
            text += _OUTAGES_TOML
    return text
