"""How often the reserve for tomorrow's blocks covers, and what it saves against a fixed one that covers as often.

python -m benchmarks.reserve_blocks gefcom elia

It is bought each day of the scored period, at noon UTC, with whatever weather had come by then. The fixed
reserve is set with hindsight, for each direction, which flatters it.
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.reserve import block_reserve_table, largest_swings
from ramp_pipeline.config import TOTAL
from ramp_pipeline.config.console_settings import Reserve

CONFIDENCES = (0.95, 0.99)


def measure(name: str) -> None:
    case = load_case(name)
    config = case.config(horizon="36h")
    history = case.history(config)
    chain, capacity_mw = fit_chain(config, history.until(case.split), [TOTAL]), history.capacity_mw[TOTAL].mean()
    noons = pd.date_range(case.split + pd.Timedelta("12h"), history.times[-1], freq="D", unit="us")
    measured_mw = history.measured[TOTAL] * history.capacity_mw[TOTAL]
    for confidence in CONFIDENCES:
        blocks = block_reserve_table(chain, history, noons, [TOTAL], Reserve(confidence=confidence), "UTC")
        blocks = blocks[(blocks["start"] >= blocks["issue_time"].dt.ceil("D")) & (blocks["end"] <= history.times[-1])]
        swings = np.array([largest_swings(measured_mw[row.start : row.end].to_numpy()) for row in blocks.itertuples()])
        is_known = ~np.isnan(swings).any(axis=1)
        for column, needed_mw in zip(("up_mw", "down_mw"), swings[is_known].T, strict=True):
            held_mw = blocks[column].to_numpy()[is_known]
            covered = (needed_mw <= held_mw).mean()
            fixed_mw = np.quantile(needed_mw, covered, method="inverted_cdf")
            print(
                f"{name} {confidence:.0%} {column}: covers {covered:.1%} of {len(held_mw)} blocks with "
                f"{held_mw.mean():.0f} MW of {capacity_mw:.0f}; a fixed one needs {fixed_mw:.0f} MW; "
                f"saves {fixed_mw - held_mw.mean():.0f} MW, or {1 - held_mw.mean() / fixed_mw:.0%}",
                flush=True,
            )


if __name__ == "__main__":
    for name in sys.argv[1:]:
        measure(name)
