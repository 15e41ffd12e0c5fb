"""What an ensemble adds, and what idle, late and coarse sources cost.

python -m benchmarks.rich_weather simulated
python -m benchmarks.rich_weather gefcom
"""

import sys
from dataclasses import replace

import numpy as np
import pandas as pd

from benchmarks.cases import Case, load_case
from benchmarks.validation import validate
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.readers.joining import RUN_KEYS


def simulated_ensemble(days: int = 360, farms: int = 2, seed: int = 0) -> Case:
    start = pd.Timestamp("2021", tz="UTC")
    end = start + pd.Timedelta(days=days)
    fleet = simulate_fleet(start, end, farms=farms, step=pd.Timedelta("1h"), dirty=False, members=20, seed=seed)
    power = pd.DataFrame(
        {name: farm.power.set_index("time")["power_mw"] / farm.capacity_mw for name, farm in fleet.items()}
    )
    return Case("simulated", "1h", power, {name: farm.weather for name, farm in fleet.items()}, end, [6, 12, 18, 24])


def as_means(history: History) -> History:
    def mean(feed: Weather) -> Weather:
        return replace(feed, table=feed.runs[RUN_KEYS].assign(wind_speed=feed.runs[feed.variables].mean(axis=1)))

    return replace(history, weather=tuple(map(mean, history.weather)))


def _sources(history: History) -> dict[str, History]:
    random, middle = np.random.default_rng(0), history.times[len(history.times) // 2]

    def changed(change) -> tuple[Weather, ...]:
        return tuple(replace(feed, source="second", table=change(feed.runs)) for feed in history.weather)

    def noise(runs: pd.DataFrame) -> pd.DataFrame:
        return runs[RUN_KEYS].assign(u=random.normal(0, 4, len(runs)), v=random.normal(0, 4, len(runs)))

    coarse = changed(lambda runs: runs[runs["valid_time"].dt.hour % 3 == 0])
    variants = {
        "as it is": history.weather,
        "and pure noise": history.weather + changed(noise),
        "and a copy": history.weather + changed(lambda runs: runs),
        "every 3 h": coarse,
        "every 3 h, and hourly from half way": coarse
        + tuple(replace(feed, table=feed.runs[feed.runs["issue_time"] > middle]) for feed in history.weather),
    }
    return {name: replace(history, weather=weather) for name, weather in variants.items()}


def main(name: str) -> None:
    case = simulated_ensemble() if name == "simulated" else load_case(name)
    history = case.history(config := case.config()).until(case.split)
    variants = {"members": history, "their mean": as_means(history)} if name == "simulated" else _sources(history)
    print(
        pd.DataFrame({key: validate(config, each, case.leads) for key, each in variants.items()}).T.round(4).to_string()
    )


if __name__ == "__main__":
    main(sys.argv[1])
