"""Backtests: train on part of the history, score on the rest, and store the scores by month."""

import logging
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import pandas as pd

from ramp_pipeline.chain.model_names import modelled_as
from ramp_pipeline.chain.training_set import trainable
from ramp_pipeline.config import TOTAL, Config, Section
from ramp_pipeline.errors import ConfigError, TrainingError, suggest
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.catalogue import METHODS, find_method, with_method
from ramp_pipeline.months import month_bounds, month_of_interval, shift_month
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.table_asset import Partition, TableAsset
from ramp_pipeline.pipeline.training.holdout import score_settings, scored_partition
from ramp_pipeline.pipeline.training.leak_guard import refuse_leaks
from ramp_pipeline.pipeline.training.stored_history import StoredHistory, stored_history
from ramp_pipeline.storage.scorecards import part_tables, read_scorecard
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.unseen_period import Scheme, score_period

log = logging.getLogger(__name__)
_ALL = "all"
_DEFAULT_LEARNERS = "scenarios:default"
"""The default method without the project's `regressor`."""


class BacktestPlan(Section):
    """What a backtest compares. With no methods, that is the project's own as it is set."""

    methods: tuple[str, ...] = ()
    """Each is a method's name, or `method:approach`."""
    targets: tuple[str, ...] = (TOTAL,)
    scheme: Scheme = "walk-forward"
    retrain_every: int = 1
    """The number of months in a block, which one model is scored on. Blocks are counted from `first_month`."""
    first_month: str = "1970-01"

    def contenders(self, config: Config) -> dict[str, Config]:
        """Return the project's settings as each of `methods` needs them, by name. An unknown name raises."""
        configs = {}
        for name in self.methods or (config.method,):
            if name == _DEFAULT_LEARNERS:
                configs[name] = with_method(config, "scenarios", regressor=None, regressor_params={})
                continue
            method, _, approach = name.partition(":")
            approaches = find_method(method).approaches
            if approach and approach not in approaches:
                hint = suggest(approach, approaches) if approaches else "It has only one."
                raise ConfigError(f"The method '{method}' has no approach '{approach}'. {hint}")
            overrides = {"approach": approach} if approach else {}
            configs[name] = with_method(config, method, **overrides)
        return configs

    def block_of(self, month: str) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Return the start and the end of the block that holds `month`."""
        months_since_first = (pd.Period(month, "M") - pd.Period(self.first_month, "M")).n
        first = shift_month(month, -(months_since_first % self.retrain_every))
        last = shift_month(first, self.retrain_every - 1)
        return month_bounds(first)[0], month_bounds(last)[1]


def make_plan(
    config: Config, methods: Iterable[str], targets: Iterable[str], leave_one_out: bool, retrain_every: int
) -> BacktestPlan:
    """Turn a user's options into a plan, or raise a `ConfigError` for an unknown method or target.

    `all` stands for every method, and `METHOD:all` for every approach of one. With no methods, the plan has every
    approach of the project's method.
    """
    names = []
    for name in list(methods) or [f"{config.method}:{_ALL}"]:
        method, _, approach = name.partition(":")
        if name == _ALL:
            names += list(METHODS)
        elif approach == _ALL:
            names += [f"{method}:{variant}" for variant in find_method(method).approaches] or [method]
            if method == "scenarios" and config.methods.get(method, {}).get("regressor"):
                names.append(_DEFAULT_LEARNERS)
        else:
            names.append(name)
    if retrain_every < 1:
        raise ConfigError(f"retrain_every is {retrain_every}. Give a number of months, from 1.")
    plan = BacktestPlan(
        methods=tuple(dict.fromkeys(names)),
        targets=tuple(dict.fromkeys(targets)) or (TOTAL,),
        scheme="leave-one-out" if leave_one_out else "walk-forward",
        retrain_every=retrain_every,
    )
    # These calls raise on an unknown name.
    plan.contenders(config)
    for target in plan.targets:
        modelled_as(config, target)
    return plan


def backtest_asset(plan: BacktestPlan) -> TableAsset:
    """Return the asset `backtest`, whose partitions are the months' scores under this plan."""

    def make(build: Build, months: list[str]) -> Iterator[Partition]:
        history = stored_history(build).history
        contenders = plan.contenders(build.config)
        refuse_leaks(build.config, history)
        for start, end in dict.fromkeys(map(plan.block_of, months)):
            in_block = (history.times > start) & (history.times <= end)
            card = None
            if history.measured[in_block].notna().any(axis=None):
                try:
                    card = score_period(contenders, history, start, end, plan.targets, plan.scheme)
                except TrainingError as error:
                    log.warning("%s is not scored. %s", f"{start:%Y-%m}", error)
            for month in months:
                if plan.block_of(month) == (start, end):
                    yield scored_partition("backtest", month, card and card.where("month", [month]))

    def key(build: Build, month: str) -> tuple[object, ...]:
        config = build.config
        stored = stored_history(build)
        block = plan.block_of(month)
        # Walking forward, a block's scores depend on nothing after its last forecast is verified.
        verified_at = block[1] + config.horizon + config.longest_window
        if plan.scheme == "walk-forward" and verified_at < stored.history.times[-1]:
            data = stored.history.once(
                verified_at, lambda: StoredHistory(stored.history.until(verified_at)).fingerprint
            )
        else:
            data = stored.fingerprint
        return data, config.methods, block

    def settings(config: Config) -> dict[str, object]:
        return score_settings(config) | {"backtest": plan.model_dump(exclude={"first_month"})}

    return TableAsset(
        "backtest",
        key,
        settings,
        make,
        other_tables=part_tables("backtest"),
        contenders=lambda config: plan.contenders(config).values(),
    )


def schedule_plan(
    config: Config, history: History, plan: BacktestPlan, first: str | None, last: str | None
) -> tuple[BacktestPlan, list[str]]:
    """Return the plan with its `first_month` set, and the measured months from `first` to `last`, which are scored.

    Without `first`, walking forward starts with the first month that has enough history before it to train on.
    """
    measured = sorted(set(month_of_interval(history.measured[TOTAL].dropna().index)))

    def can_train_before(month: str) -> bool:
        past = history.until(month_bounds(month)[0])
        try:
            trainable(config, past)
        except TrainingError:
            return False
        return True

    if not first and plan.scheme == "walk-forward":
        first = next(filter(can_train_before, measured), "9999-12")
    months = [str(month) for month in measured if (first or month) <= month <= (last or month)]
    if not months:
        raise TrainingError(
            f"No month can be scored: the power runs from {measured[0]} to {measured[-1]}, and walking forward "
            "needs enough of it to train on first. Choose other months with --from and --to, or add history."
        )
    return plan.model_copy(update={"first_month": months[0]}), months


def read_backtest(build: Build, plan: BacktestPlan, months: Sequence[str]) -> Scorecard:
    """Return the scorecard of these months. Any that are not yet scored, or are out of date, are scored first."""
    asset = backtest_asset(plan)
    card = asset.read_with(build, months, partial(read_scorecard, build.project.tables, asset.name))
    if not card:
        raise TrainingError("No month could be scored, for the reasons above. Choose later months with --from.")
    return card
