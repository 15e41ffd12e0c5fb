"""What each part of the default method adds, by blocked validation inside the training period.

python -m benchmarks.ablation gefcom
"""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from benchmarks.cases import load_case
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.history.past import History, label_history
from ramp_pipeline.verification.references import DIRECT_SCAN
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline.verification.unseen_period import leave_out

BLOCKS = 3
SETTINGS = {
    "the whole method": {},
    "no classifiers": {"classifiers": False},
    "no neighbours": {"neighbours": 0},
    "50 members": {"members": 50},
}


def _shuffled(chain: Chain) -> Chain:
    """The same errors at each lead, but with no correlation from one lead to the next."""
    models = dict(chain.models)
    for target, stages in models.items():
        if stages.classifier:
            bank = replace(stages.step.bank, ranks=np.random.default_rng(0).permuted(stages.step.bank.ranks, axis=-1))
            models[target] = replace(stages, step=replace(stages.step, bank=bank))
    return replace(chain, models=models)


def main(name: str) -> None:
    case = load_case(name)
    history: History = case.history(case.config()).until(case.split)
    labels, parts = label_history(history, case.config()), []
    for start, end in pairwise(history.times[np.linspace(0, len(history.times) - 1, BLOCKS + 1).astype(int)]):
        training = leave_out(history, start, end + 2 * case.config().horizon)
        chains = {
            variant: fit_chain(case.config(methods={"scenarios": settings}), training, ["total"])
            for variant, settings in SETTINGS.items()
        }
        chains["errors independent in time"] = _shuffled(chains["no classifiers"])
        times = history.times[(history.times >= start) & (history.times < end)][:: 1 if case.step == "1h" else 5]
        for variant, chain in chains.items():
            tallies = score_chain(chain, history, times, ["total"], labels, variant).tallies
            parts.append(
                tallies[
                    tallies["forecaster"].isin([variant] if variant != next(iter(chains)) else [variant, DIRECT_SCAN])
                ]
            )
    tallies = pd.concat(parts)
    print(summarise(tallies[tallies["lead_h"].isin(case.leads)])[["csi", "brier_skill", "mae"]].round(4).to_string())


if __name__ == "__main__":
    main(sys.argv[1])
