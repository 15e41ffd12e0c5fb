"""A project with a simulated fleet."""

import logging
from pathlib import Path

import pandas as pd

from ramp_pipeline.errors import ConfigError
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


def write_demo(folder: Path) -> None:
    """Write files that end now. An earlier demo gets new files and keeps its settings; other projects are refused."""
    config = folder / CONFIG_FILE
    if config.exists() and not config.read_bytes().startswith(_HEAD.splitlines()[0].encode()):
        raise ConfigError(f"{folder.resolve()} holds a project that is not the demo. Name another folder.")
    log.info("Simulating a fleet in %s", folder.resolve())
    now = pd.Timestamp.now("UTC").floor("30min")
    fleet = simulate_fleet(now.floor("D") - _HISTORY, now)
    try:
        for name, farm in fleet.items():
            for kind, table in (("power", farm.power), ("weather", farm.weather)):
                with atomic(folder / f"data/simulated/{name}_{kind}.csv") as scratch:
                    table.to_csv(scratch, index=False, float_format="%.3f")
        if not config.exists():
            farms = (_FARM.format(name=name, capacity_mw=farm.capacity_mw) for name, farm in fleet.items())
            with atomic(config) as scratch:
                scratch.write_text(_HEAD + "".join(farms), encoding="utf-8")
    except OSError as error:
        raise ConfigError(f"Cannot write the demo to {folder}: {error.strerror}. Name another folder.") from None
