"""Scores for a freshly trained chain, and backtests by month."""

import logging
import math
from collections.abc import Iterator, Sequence
from typing import Literal

import pandas as pd

from ramp_pipeline.config import MAIN_RULE, TOTAL, Config, Section
from ramp_pipeline.errors import ConfigError, TrainingError, suggest
from ramp_pipeline.history import label_history
from ramp_pipeline.methods.registry import find_method, make_method, with_method
from ramp_pipeline.methods.training import check_trainable
from ramp_pipeline.months import month_bounds, month_of_interval, shift_month
from ramp_pipeline.storage.tables import part_name, partition_of
from ramp_pipeline.verification.backtest import holdout_start, score_period
from ramp_pipeline.verification.tallies import summarise
from ramp_pipeline.workflow.build import Build, Partition, TableAsset
from ramp_pipeline.workflow.training import model_settings, stored_history, training_key

log = logging.getLogger(__name__)


def _partition(table: str, name: str, tallies: pd.DataFrame) -> Partition:
    """Store tallies by target and month, with the main rule's mean scores as metrics."""
    if tallies.empty:
        return Partition(name, {}, {"rows": 0})
    files = {
        part_name(table, str(target), str(month)): rows.drop(columns="month")
        for (target, month), rows in tallies.groupby(["target", "month"])
    }
    metrics: dict[str, float] = {"rows": len(tallies)}
    for forecaster, scores in summarise(tallies[tallies["rule"] == MAIN_RULE]).iterrows():
        prefix = "".join(letter if letter.isalnum() else "_" for letter in str(forecaster))
        metrics |= {f"{prefix}.{score}": value for score, value in scores.items() if math.isfinite(value)}
    return Partition(name, files, metrics)


def read_tallies(asset: TableAsset, build: Build, partitions: Sequence[str]) -> pd.DataFrame:
    """The stored tallies of the evaluation or of a backtest, with their months."""
    asset.read(build, partitions)
    names = [name for entry in asset.refresh(build, partitions).values() for name in entry.sizes]
    parts = [build.project.tables.read([name]).assign(month=partition_of(name)[1]) for name in names]
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame()


def _evaluate(build: Build, targets: list[str]) -> Iterator[Partition]:
    """Train the same chain without the last part of the history, and score it there."""
    config, history = build.project.config, stored_history(build).history
    tallies = pd.DataFrame({"target": []})
    own = [target for target in targets if target in make_method(config).targets]
    if config.training.holdout and own:
        start = holdout_start(history, config.training.holdout)
        try:
            tallies = score_period({config.method: config}, history, start, history.times[-1], own)
        except TrainingError as error:
            log.warning("No scores yet, because too little is left once the last part is held out. %s", error)
    for target in targets:
        yield _partition("evaluation", target, tallies[tallies["target"] == target])


EVALUATION = TableAsset("evaluation", lambda build, _: training_key(build), model_settings, _evaluate, by_target=True)


def csi_by_lead(build: Build, targets: Sequence[str]) -> dict[str, pd.Series]:
    """The evaluation's CSI under the main rule, for each target that has one."""
    if (tallies := read_tallies(EVALUATION, build, targets)).empty:
        return {}
    own = tallies[(tallies["rule"] == MAIN_RULE) & (tallies["forecaster"] == build.project.config.method)]
    return {str(target): summarise(rows, ["lead_h"])["csi"] for target, rows in own.groupby("target")}


class BacktestPlan(Section):
    """What a backtest compares. With no methods, that is the project's own as it is set."""

    methods: tuple[str, ...] = ()
    """Each is a method's name, or `method:approach`."""
    targets: tuple[str, ...] = (TOTAL,)
    scheme: Literal["walk-forward", "leave-one-out"] = "walk-forward"
    retrain_every: int = 1
    """In months, counted from `first_month`."""
    first_month: str = "1970-01"

    def contenders(self, config: Config) -> dict[str, Config]:
        found = {}
        for name in self.methods or (config.method,):
            method, _, approach = name.partition(":")
            known = find_method(method).approaches
            if approach and approach not in known:
                hint = suggest(approach, known) if known else "It has only one."
                raise ConfigError(f"The method '{method}' has no approach '{approach}'. {hint}")
            found[name] = with_method(config, method, **({"approach": approach} if approach else {}))
        return found

    def block_of(self, month: str) -> tuple[pd.Timestamp, pd.Timestamp]:
        """The period that one model is scored on, and that holds `month`."""
        into_block = (pd.Period(month, "M") - pd.Period(self.first_month, "M")).n % self.retrain_every
        first = shift_month(month, -into_block)
        return month_bounds(first)[0], month_bounds(shift_month(first, self.retrain_every - 1))[1]


def backtest_asset(plan: BacktestPlan) -> TableAsset:
    def make(build: Build, months: list[str]) -> Iterator[Partition]:
        history, contenders = stored_history(build).history, plan.contenders(build.project.config)
        for start, end in dict.fromkeys(map(plan.block_of, months)):
            tallies = pd.DataFrame({"month": []})
            try:
                if history.measured[(history.times > start) & (history.times <= end)].notna().any(axis=None):
                    tallies = score_period(contenders, history, start, end, plan.targets, plan.scheme)
            except TrainingError as error:
                log.warning("%s is not scored. %s", f"{start:%Y-%m}", error)
            for month in months:
                if plan.block_of(month) == (start, end):
                    yield _partition("backtest", month, tallies[tallies["month"] == month])

    def key(build: Build, month: str) -> tuple[object, ...]:
        return training_key(build), build.project.config.methods, plan.block_of(month)

    def settings(build: Build) -> dict[str, object]:
        return model_settings(build) | {"backtest": plan.model_dump(exclude={"first_month"})}

    return TableAsset("backtest", key, settings, make)


def backtest_months(build: Build, scheme: str, first: str | None, last: str | None) -> Sequence[str]:
    """The months to score. By default, walking forward starts as soon as there is enough to train on."""
    config, history = build.project.config, stored_history(build).history
    measured = sorted(set(month_of_interval(history.measured[TOTAL].dropna().index)))

    def can_train_before(month: str) -> bool:
        past = history.until(month_bounds(month)[0])
        try:
            check_trainable(config, past, label_history(past, config))
        except TrainingError:
            return False
        return True

    if not first and scheme == "walk-forward":
        first = next(filter(can_train_before, measured), "9999-12")
    months = [str(month) for month in measured if (first or month) <= month <= (last or month)]
    if not months:
        raise TrainingError(
            f"No month can be scored: the power runs from {measured[0]} to {measured[-1]}, and walking forward "
            "needs enough of it to train on first. Choose other months with --from and --to, or add history."
        )
    return months
