"""A small simulated fleet, as a history and as a project on disk."""

import subprocess
import sys
import tomllib
from functools import cache
from pathlib import Path

import pandas as pd

from ramp_pipeline.config import Config, load_config, parse_section
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import RawData, last_wins
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.storage.tracking import Tracker

START, SPLIT, END = (pd.Timestamp(day, tz="UTC") for day in ("2021-01-01", "2021-03-10", "2021-04-20"))
HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
QUICK = """
[methods.fujimoto]
trees = 4
folds = 2
ratio = 0.2

[methods.scenarios]
landmarks = 60
committee = false
members = 60
folds = 4

[methods.morales]
size = 3

[methods.yu]
epochs = 2
"""


@cache
def fleet():
    return simulate_fleet(START, END, farms=2, step=HOUR, seed=3)


def settings_text(method="fujimoto", tables=""):
    farms = "".join(
        f"""
[[farms]]
name = "{name}"
capacity_mw = {farm.capacity_mw}
power = {{ files = "raw/{name}_power*.csv", column = "power_mw" }}
weather = [{{ files = "raw/{name}_weather*.csv", delay = "2h" }}]
"""
        for name, farm in fleet().items()
    )
    return f'name = "north"\nstep = "1h"\nhorizon = "8h"\nmethod = "{method}"\n{farms}{QUICK}{tables}'


def make_config(method="fujimoto", tables="", **changes):
    return parse_section(Config, tomllib.loads(settings_text(method, tables)) | changes)


def raw_data():
    return RawData(
        {
            name: last_wins(farm.power.assign(interval_s=3600, capacity_mw=farm.capacity_mw), ["time"])
            for name, farm in fleet().items()
        },
        {(name, "weather1"): last_wins(farm.weather, ["issue_time", "valid_time"]) for name, farm in fleet().items()},
    )


def make_history(config):
    return clean_history(config, raw_data(), START + HOUR, END)


def deliver(folder, until):
    """Write the files as they would stand at `until`."""
    (folder / "raw").mkdir(parents=True, exist_ok=True)
    for name, farm in fleet().items():
        farm.power[farm.power["time"] <= until].to_csv(folder / f"raw/{name}_power.csv", index=False)
        farm.weather[farm.weather["issue_time"] <= until].to_csv(folder / f"raw/{name}_weather.csv", index=False)


def write_project(folder, until=SPLIT, **settings):
    deliver(folder, until)
    (folder / "ramp.toml").write_text(settings_text(**settings))
    return folder


def edit_csv(path, change):
    table = pd.read_csv(path)
    change(table).to_csv(path, index=False)


def edit_settings(folder, old, new):
    text = (folder / "ramp.toml").read_text()
    assert old in text
    (folder / "ramp.toml").write_text(text.replace(old, new) if old else text + new)


def tool(name):
    return str(Path(sys.executable).with_name(name))


def ramp_process(folder, *words, **options):
    return subprocess.run([tool("ramp"), *map(str, words)], cwd=folder, capture_output=True, text=True, **options)


def stored_tables(folder):
    """The bytes of every stored table."""
    root = folder / "data/tables"
    return {str(path.relative_to(root)): path.read_bytes() for path in root.rglob("*.parquet")}


def tracker_of(folder):
    return Tracker(folder / "data", load_config(folder / "ramp.toml"))
