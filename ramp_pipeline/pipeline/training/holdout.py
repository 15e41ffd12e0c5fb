"""Scores for a freshly trained chain, on a held-out end of the history."""

import logging
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.config import MAIN_RULE, Config
from ramp_pipeline.errors import TrainingError
from ramp_pipeline.history.past import label_history
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.pipeline.training.stages import model_settings, training_history, training_key, training_set
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.scorecards import part_tables, read_scorecard, read_with_months, scorecard_files
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.scorer import score_targets
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline.verification.unseen_period import holdout_start

log = logging.getLogger(__name__)
# What gives the scores their meaning.
_TERMS = {"step", "horizon", "ramp", "named_rules", "verification"}


def scored_partition(table: str, name: str, card: Scorecard | None) -> Partition:
    """The scorecard's files, with the main rule's mean scores as metrics."""
    if card is None or card.days.empty:
        return Partition(name, {}, {"rows": 0})
    tallies = card.tallies
    metrics: dict[str, float] = {"rows": len(tallies)}
    for forecaster, scores in summarise(tallies[tallies["rule"] == MAIN_RULE]).iterrows():
        prefix = "".join(letter if letter.isalnum() else "_" for letter in str(forecaster))
        metrics |= {f"{prefix}.{score}": value for score, value in scores.items() if math.isfinite(value)}
    return Partition(name, scorecard_files(table, card), metrics)


def score_settings(config: Config) -> dict[str, Any]:
    """Every setting that shapes the scores."""
    return model_settings(config) | config.model_dump(mode="json", include={"verification"})


def _evaluate(build: Build, targets: list[str]) -> Iterator[Partition]:
    """Train the same chain without the last part of the history, and score it there."""
    config, history, known = build.config, training_history(build).history, set(make_method(build.config).targets)
    own, notes = [target for target in targets if target in known], (config.model_dump_json(include=_TERMS),)
    cards: Mapping[str, Scorecard] = {}
    if config.training.holdout and own:
        start = holdout_start(history, config.training.holdout)
        training_set(build)  # refuses a leak
        try:
            chain = fit_chain(config, training := history.until(start), own)
            times = history.times[(history.times >= start) & (history.times < history.times[-1])]
            cards = score_targets(chain, history, times, own, label_history(training, config))
        except TrainingError as error:
            log.warning("No scores yet, because too little is left once the last part is held out. %s", error)
    for target in targets:
        yield replace(scored_partition("evaluation", target, cards.get(target)), notes=notes)


EVALUATION = TableAsset(
    "evaluation",
    lambda build, _: training_key(build),
    score_settings,
    _evaluate,
    by_target=True,
    other_tables=part_tables("evaluation"),
)


def stored_evaluation(project: Project, target: str) -> tuple[Config, Scorecard | None]:
    """The last run's scorecard, and the settings that it was scored under. It waits for no build, and starts none."""
    entry = project.ledger(EVALUATION.name).read().get(target, Entry(""))
    config = project.config.with_stored(entry.notes[0] if entry.notes else None)
    return config, read_scorecard(project.tables, EVALUATION.name, entry.sizes)


def evaluation_tallies(build: Build, targets: Sequence[str]) -> pd.DataFrame:
    """By month, lead and direction. Empty where nothing was scored."""
    return EVALUATION.read_with(build, targets, partial(read_with_months, build.project.tables, EVALUATION.name))


def csi_by_lead(build: Build, targets: Sequence[str]) -> dict[str, pd.Series]:
    """The evaluation's CSI under the main rule, for each target that has one."""
    if (tallies := evaluation_tallies(build, targets)).empty:
        return {}
    own = tallies[(tallies["rule"] == MAIN_RULE) & (tallies["forecaster"] == build.config.method)]
    return {str(target): summarise(rows, ["lead_h"])["csi"] for target, rows in own[own["n"] > 0].groupby("target")}
