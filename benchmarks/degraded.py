"""Skill and interval coverage of the total when feeds fail, on the period after the split.

python -m benchmarks.degraded gefcom
"""

import sys
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from benchmarks.cases import gefcom, load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.history.past import History, Weather, label_history
from ramp_pipeline.verification.tallies import summarise, tally

HOUR = pd.Timedelta("1h")
# Every fifth issue time meets every hour of the day, at a fifth of the cost.
EVERY = 5


def _with_weather(history: History, change: Callable[[Weather], Weather]) -> History:
    return replace(history, weather=tuple(map(change, history.weather)))


def _without_power(config, history: History, silent: list[str]) -> History:
    tables = {
        farm.name: pd.DataFrame(
            {name: getattr(history, name)[farm.name] for name in ("measured", "power", "capacity_mw")}
        )
        for farm in config.farms
        if farm.name not in silent
    }
    return replace(build_history(config, tables, {}, history.times[0], history.times[-1]), weather=history.weather)


def _score(chain, seen: History, truth: History, start: pd.Timestamp, leads: list[int]) -> pd.Series:
    """Forecast from `seen`, and score against `truth`."""
    config, times = chain.config, truth.times[truth.times >= start][::EVERY]
    labels, base = (label_history(each, config)["total"] for each in (truth, truth.until(start)))
    parts = [
        part.assign(forecaster="ours", target="total")
        for _, batch, forecasts in chain.predict(seen, times, ["total"])
        for part in tally(config, forecasts["total"], batch, truth.measured["total"], labels, base)
    ]
    tallies = pd.concat(parts)
    return summarise(tallies[tallies["lead_h"].isin(leads)]).loc["ours", ["csi", "brier_skill", "mae", "inside_90"]]


def main(name: str) -> None:
    case = load_case(name)
    config, farms = case.config(), list(case.power)
    history, longest = case.history(config), max(case.leads) * HOUR

    def short(feed: Weather) -> Weather:
        leads = feed.runs["valid_time"] - feed.runs["issue_time"]
        return replace(feed, table=feed.runs[leads <= leads.max() - longest / 2])

    blind = replace(history, weather=())
    states = {
        "all feeds": history,
        "weather 12 h late": _with_weather(history, lambda feed: replace(feed, delay=12 * HOUR)),
        "runs short by half the horizon": _with_weather(history, short),
        "no weather run": blind,
        "dead power feed": _without_power(config, history, farms),
        "neither feed": _without_power(config, blind, farms),
    }
    if len(farms) > 1:
        states["one farm silent"] = _without_power(config, history, farms[:1])
        states["one farm's weather missing"] = replace(history, weather=history.weather[1:])
    chain = fit_chain(config, history.until(case.split), ["total"])
    rows = {state: _score(chain, seen, history, case.split, case.leads) for state, seen in states.items()}
    chain = fit_chain(config, blind.until(case.split), ["total"])
    rows["a project with no weather"] = _score(chain, blind, history, case.split, case.leads)
    if name == "gefcom":
        later = gefcom("2012-06-30").history(config)
        gappy = later.spanning(pd.Timestamp("2011-01-02", tz="UTC"), later.times[-1])
        rows["trained only on 2011-12, with its gaps"] = _score(
            fit_chain(config, gappy, ["total"]), history, history, case.split, case.leads
        )
        chain = fit_chain(config, history, ["total"])
        rows["forecasting through the gaps of 2011-12"] = _score(chain, later, later, gappy.times[0], case.leads)
    print(pd.DataFrame(rows).T.round(3).to_string())


if __name__ == "__main__":
    main(sys.argv[1])
