"""What a simulated fleet costs: a cold run, and then each night's run and a live step.

python -m benchmarks.fleet FOLDER --farms 1000 --days 90 --step 1h --horizon 24 --nights 0

The project stays in FOLDER, for `ramp serve`. The figures say nothing about skill.
"""

import argparse
import time
from pathlib import Path

import pandas as pd

from benchmarks.cases import Case
from benchmarks.measure import RAMP, measure
from ramp_pipeline.allocator import keep_freed_memory
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.storage.project import Project

END, DAY = pd.Timestamp("2024-01-01", tz="UTC"), pd.Timedelta("1D")


def simulated(farms: int, days: int, step: str, horizon: int) -> Case:
    fleet = simulate_fleet(END - days * DAY, END + 10 * DAY, farms=farms, step=pd.Timedelta(step), dirty=False)
    power = pd.DataFrame(
        {name: farm.power.set_index("time")["power_mw"] / farm.capacity_mw for name, farm in fleet.items()}
    )
    weather = {
        name: farm.weather.round(dict.fromkeys(farm.weather.select_dtypes("number"), 2)) for name, farm in fleet.items()
    }
    return Case("simulated", step, power.round(4), weather, END, [horizon])


def warm_steps(case: Case, folder: Path, after: pd.Timestamp) -> pd.Series:
    """The CPU seconds of 6 h of live steps after a process's first, each with a new reading in every farm's file."""
    keep_freed_memory()
    seconds = []
    for now in pd.date_range(after, after + pd.Timedelta("6h"), freq=case.step) + pd.Timedelta(case.step):
        for farm, power in case.power.items():
            power[now:now].to_csv(folder / f"data/raw/{farm}_power.csv", mode="a", header=False)
        start = time.process_time()
        issue_live(Project.open(folder), now)
        seconds.append(time.process_time() - start)
    return pd.Series(seconds[1:])


def main(folder: Path, nights: int, **size) -> None:
    case = simulated(**size)
    for night, now in enumerate(pd.date_range(END, periods=nights + 1)):
        cost = measure(RAMP, "run", "--until", now.isoformat(), cwd=case.write_project(folder, now), quiet=False)
        print(f"{f'night {night}' if night else 'cold run'}: {cost}", flush=True)
    print(
        "warm live steps, in s of CPU:", warm_steps(case, folder, now).agg(["median", "mean", "max"]).round(2).to_dict()
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    for name, default in {"farms": 30, "days": 365, "step": "30min", "horizon": 48, "nights": 7}.items():
        parser.add_argument(f"--{name}", type=type(default), default=default)
    main(**vars(parser.parse_args()))
