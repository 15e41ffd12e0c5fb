"""The asset `evaluation`: the scores of the project's method on a held-out end of the history."""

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
# The settings that are needed to interpret the scores. They are stored with them, as the ledger entry's first note.
_SCORING_KEYS = {"step", "horizon", "ramp", "named_rules", "verification"}


def scored_partition(table: str, name: str, card: Scorecard | None) -> Partition:
    """Return a scorecard as the partition `name` of `table`, with the main rule's mean scores as its metrics."""
    if card is None or card.days.empty:
        return Partition(name, {}, {"rows": 0})
    tallies = card.tallies
    metrics: dict[str, float] = {"rows": len(tallies)}
    for forecaster, scores in summarise(tallies[tallies["rule"] == MAIN_RULE]).iterrows():
        prefix = "".join(letter if letter.isalnum() else "_" for letter in str(forecaster))
        metrics |= {f"{prefix}.{score}": value for score, value in scores.items() if math.isfinite(value)}
    return Partition(name, scorecard_files(table, card), metrics)


def score_settings(config: Config) -> dict[str, Any]:
    """Return every setting that affects the scores."""
    return model_settings(config) | config.model_dump(mode="json", include={"verification"})


def _evaluate(build: Build, targets: list[str]) -> Iterator[Partition]:
    """Train the same chain without the last part of the history, and score it there."""
    config = build.config
    history = training_history(build).history
    modelled_targets = set(make_method(config).targets)
    scored_targets = [target for target in targets if target in modelled_targets]
    notes = (config.model_dump_json(include=_SCORING_KEYS),)
    cards: Mapping[str, Scorecard] = {}
    if config.training.holdout and scored_targets:
        start = holdout_start(history, config.training.holdout)
        training_set(build)  # this raises if the weather leaks the future
        try:
            training = history.until(start)
            chain = fit_chain(config, training, scored_targets)
            times = history.times[(history.times >= start) & (history.times < history.times[-1])]
            cards = score_targets(chain, history, times, scored_targets, label_history(training, config))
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
    """Return the settings of the last evaluation, and a target's scorecard. It waits for no build, and starts none."""
    entry = project.ledger(EVALUATION.name).read().get(target, Entry(""))
    config = project.config.with_stored(entry.notes[0] if entry.notes else None)
    return config, read_scorecard(project.tables, EVALUATION.name, entry.sizes)


def evaluation_tallies(build: Build, targets: Sequence[str]) -> pd.DataFrame:
    """Return the evaluation's counts and sums by month, lead and direction. It is empty if nothing was scored."""
    return EVALUATION.read_with(build, targets, partial(read_with_months, build.project.tables, EVALUATION.name))


def csi_by_lead(build: Build, targets: Sequence[str]) -> dict[str, pd.Series]:
    """Return the method's critical success index by lead in hours, under the main rule, for each scored target."""
    tallies = evaluation_tallies(build, targets)
    if tallies.empty:
        return {}
    is_wanted = (tallies["rule"] == MAIN_RULE) & (tallies["forecaster"] == build.config.method) & (tallies["n"] > 0)
    return {str(target): summarise(rows, ["lead_h"])["csi"] for target, rows in tallies[is_wanted].groupby("target")}
