"""What each part of the default method adds, by blocked validation inside the training period.

python -m benchmarks.ablation gefcom elia
"""

import sys
from contextlib import AbstractContextManager
from dataclasses import replace
from itertools import pairwise
from unittest.mock import patch

import numpy as np
import pandas as pd

from benchmarks.cases import Case, load_case
from ramp_pipeline.chain.fitting import StageCache, fit_chain
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.history.past import label_history
from ramp_pipeline.methods.scenarios import committee, shared_networks, source_training_set
from ramp_pipeline.methods.scenarios.seasons import Seasons
from ramp_pipeline.verification.references import DIRECT_SCAN
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline.verification.unseen_period import leave_out

BLOCKS = 3
ISSUE_TIMES = 1500
"""About this many are scored in each block."""
WITH_CLASSIFIERS, DEFAULT = "with classifiers", "the default"


def _without(learner: str) -> AbstractContextManager:
    """The other two learners share its weight."""
    shares = {"networks": committee._NETWORK_SHARE, "trees": committee._TREES_SHARE}
    shares["kernel"] = 1 - sum(shares.values())
    shares[learner] = 0
    networks, trees = (shares[name] / sum(shares.values()) for name in ("networks", "trees"))
    return patch.multiple(committee, _NETWORK_SHARE=networks, _TREES_SHARE=trees)


def _switches() -> dict[str, AbstractContextManager]:
    fresh_networks = [None] * shared_networks.FOLDS
    return {
        "no kernel": _without("kernel"),
        "no networks": _without("networks"),
        "no trees": _without("trees"),
        "no shared networks": patch.object(
            shared_networks.SharedNetworks, "initial_networks", return_value=fresh_networks
        ),
        "no seasons": patch.object(source_training_set, "fit_seasons", return_value=Seasons()),
    }


def _shuffled(chain: Chain) -> Chain:
    """The same errors at each lead, but with no correlation from one lead to the next."""
    models = dict(chain.models)
    for target, stages in models.items():
        if stages.classifier:
            bank = replace(stages.step.bank, ranks=np.random.default_rng(0).permuted(stages.step.bank.ranks, axis=-1))
            models[target] = replace(stages, step=replace(stages.step, bank=bank))
    return replace(chain, models=models)


def ablate(case: Case) -> pd.DataFrame:
    whole, plain = case.config(methods={"scenarios": {"classifiers": True}}), case.config()
    history = case.history(whole).until(case.split)
    labels, tallies = label_history(history, whole), []

    def score(chain: Chain, times: pd.DatetimeIndex, name: str) -> None:
        found = score_chain(
            chain, history, times, ["total"], labels, name, with_references=name == WITH_CLASSIFIERS
        ).tallies
        tallies.append(found[found["forecaster"].isin([name, DIRECT_SCAN]) & found["lead_h"].isin(case.leads)])

    for start, end in pairwise(history.times[np.linspace(0, len(history.times) - 1, BLOCKS + 1).astype(int)]):
        training = leave_out(history, start, end + 2 * whole.horizon)
        times = history.times[(history.times >= start) & (history.times < end)]
        times = times[:: len(times) // ISSUE_TIMES | 1]
        stages: StageCache = {}
        score(fit_chain(whole, training, ["total"], stages), times, WITH_CLASSIFIERS)
        chain = fit_chain(
            plain, training, ["total"], {key: fit for key, fit in stages.items() if key[0] != "classifier"}
        )
        score(chain, times, DEFAULT)
        score(_shuffled(chain), times, "errors independent in time")
        for name, switch in _switches().items():
            with switch:
                score(fit_chain(plain, training, ["total"]), times, name)
    return summarise(pd.concat(tallies))[["csi", "brier_skill", "mae", "pinball"]]


if __name__ == "__main__":
    for case in map(load_case, sys.argv[1:]):
        print(case.name, ablate(case).round(5).to_string(), sep="\n", flush=True)
