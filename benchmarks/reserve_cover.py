"""How often the reserve covers the largest swing, on the period after the split.

python -m benchmarks.reserve_cover gefcom elia
"""

import sys

import numpy as np

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.reserve import largest_swings, reserve_table
from ramp_pipeline.history.steps import windows

EVERY = 7  # steps between issue times, which meets every hour of the day

if __name__ == "__main__":
    for case in map(load_case, sys.argv[1:]):
        config = case.config()
        history = case.history(config)
        chain, times = (
            fit_chain(config, history.until(case.split), ["total"]),
            history.times[history.times >= case.split][::EVERY],
        )
        held = reserve_table(chain, history, times, ["total"], config.reserve)[["up_mw", "down_mw"]].to_numpy().T
        measured_mw = (history.measured["total"] * history.capacity_mw["total"]).to_numpy()
        swings = np.array(
            largest_swings(
                windows(measured_mw, history.positions(times), np.arange(config.reserve.window // config.step + 1))
            )
        )
        known, capacity_mw = ~np.isnan(swings[0]), history.capacity_mw["total"].mean()
        print(
            case.name,
            "covered",
            (swings <= held)[:, known].mean(axis=1).round(3),
            "held",
            (held.mean(axis=1) / capacity_mw).round(3),
        )
