"""Blocked validation inside a training period, by which settings are chosen.

python -m benchmarks.validation gefcom elia
"""

import sys
from itertools import pairwise

import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline.verification.unseen_period import score_period

BLOCKS = 3


def validate(config: Config, history: History, leads: list[int], target: str = TOTAL) -> pd.Series:
    edges = pd.date_range(history.times[0], history.times[-1], periods=BLOCKS + 1).floor("D")
    tallies = pd.concat(
        score_period({"ours": config}, history, start, end, [target], "leave-one-out", with_references=False).tallies
        for start, end in pairwise(edges)
    )
    scores = summarise(tallies[tallies["lead_h"].isin(leads)])
    return scores.loc["ours", ["csi", "brier_skill", "mae", "crps", "inside_90"]]


if __name__ == "__main__":
    for case in map(load_case, sys.argv[1:]):
        found = validate(case.config(), case.history(case.config()).until(case.split), case.leads)
        print(case.name, found.round(4).to_dict(), flush=True)
