"""Retrain on one part of a history and score on another."""

import logging
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from ramp_pipeline.chain.fitting import StageCache, fit_chain
from ramp_pipeline.config import Config
from ramp_pipeline.history.past import History, label_history
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.scorer import score_chain

log = logging.getLogger(__name__)
Scheme = Literal["walk-forward", "leave-one-out"]


def leave_out(history: History, start: pd.Timestamp, end: pd.Timestamp) -> History:
    """Return the history with the power and the signals blanked after `start`, up to and including `end`."""
    hidden = pd.Series((history.times > start) & (history.times <= end), history.times)
    return replace(
        history,
        measured=history.measured.mask(hidden, axis=0),
        power=history.power.mask(hidden, axis=0),
        metered=None if history.metered is None else history.metered.mask(hidden, axis=0),
        signals={farm: table.mask(hidden, axis=0) for farm, table in history.signals.items()},
    )


def score_period(
    contenders: Mapping[str, Config],
    history: History,
    start: pd.Timestamp,
    end: pd.Timestamp,
    targets: Sequence[str],
    scheme: Scheme = "walk-forward",
    scored: np.ndarray | bool = True,
    with_references: bool = True,
) -> Scorecard:
    """Train each contender without a period, and score the forecasts that it issues from `start` to before `end`.

    `contenders` are settings by name, which may differ only in their method and its options. The scheme "walk-forward"
    trains on what came before the period, and "leave-one-out" also on what came after it. With `with_references`,
    persistence and the direct scan of the first contender's power are scored too.
    """
    first_config = next(iter(contenders.values()))
    if scheme == "walk-forward":
        training = history.until(start)
    else:
        # The last forecast is verified one horizon after the period. One more keeps training clear of that.
        training = leave_out(history, start, end + 2 * first_config.horizon)
    issue_times = history.times[(history.times >= start) & (history.times < end)]
    base_labels = label_history(training, first_config)

    # Contenders that differ only in their classifier's settings share the stages before it.
    stage_caches: dict[str, StageCache] = defaultdict(dict)
    cards: list[Scorecard] = []
    for name, config in contenders.items():
        log.info("Training %s, to score it from %s", name, f"{start:%Y-%m-%d %H:%M}")
        method = make_method(config)
        shared_settings = method.settings.model_dump_json(exclude=set(method.classifier_settings))
        fitted = stage_caches[config.method + shared_settings]
        for stage, target in list(fitted):
            if stage == "classifier":
                del fitted[stage, target]
        chain = fit_chain(config, training, targets, fitted)
        needs_references = with_references and not cards
        cards.append(score_chain(chain, history, issue_times, targets, base_labels, name, scored, needs_references))
    return Scorecard.join(cards)


def holdout_start(history: History, share: float) -> pd.Timestamp:
    """Return the time after which the last `share` of the measured intervals lie."""
    measured_at = history.measured.dropna(how="all").index
    return measured_at[int((1 - share) * (len(measured_at) - 1))]
