"""How far an episode's start moves from one forecast to the next.

python -m benchmarks.steadiness gefcom longyuan

It forecasts, every hour, the last 40 days of the training period, with a model that was trained before them.
"""

import sys

import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.alerts.following import DirectionForecast, follow, open_match
from ramp_pipeline.alerts.steady_start import steady_start
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.config import TOTAL
from ramp_pipeline.ramps.rules import DIRECTIONS

HOUR, PERIOD = pd.Timedelta("1h"), pd.Timedelta("40D")


def starts(name: str) -> pd.DataFrame:
    """For each episode of the total, at each issue time before it begins: its start in the table, and on the page."""
    case = load_case(name)
    history = case.history(config := case.config()).until(case.split)
    chain = fit_chain(config, history.until(case.split - PERIOD))
    times = history.times[history.times >= case.split - PERIOD][:: HOUR // config.step]
    table = chain.forecast(history, times, [TOTAL])
    episodes, found = chain.episodes(history, table), []
    for side in DIRECTIONS:
        known = []
        for time, rows in table.set_index("valid_time").groupby("issue_time"):
            leads = pd.DataFrame({"probability": rows[f"{side}_probability"], "alert": rows[f"{side}_alert"]})
            seen = list(episodes[(episodes["issue_time"] == time) & (episodes["direction"] == side)].itertuples())
            sighting = DirectionForecast(side, time, seen, leads.assign(sound=True))
            known, _ = follow(known, sighting, config.ramp.window / 2, config.delivery.cancel_after)
            for episode in seen:
                if episode.start > time and (followed := open_match(known, episode)):
                    found.append((followed.id, episode.start, steady_start(followed, episode)))
    return pd.DataFrame(found, columns=["id", "table", "page"])


if __name__ == "__main__":
    for name in sys.argv[1:]:
        for place, moves in starts(name).groupby("id").diff().dropna().abs().items():
            shares = f"moves in {(moves > 0 * HOUR).mean():.1%}, by 2 h or more in {(moves >= 2 * HOUR).mean():.1%}"
            print(f"{name}, {len(moves)} steps: in the {place} the start {shares}")
