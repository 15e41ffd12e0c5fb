"""Fit a method's stages on a history."""

import logging
from collections.abc import Callable, Collection, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain
from typing import Any

import pandas as pd
from threadpoolctl import threadpool_limits

from ramp_pipeline.chain.as_run.farm_state import farm_state
from ramp_pipeline.chain.as_run.possible_power import possible_history, possible_in_hindsight
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.as_run.record_fitting import learn_record
from ramp_pipeline.chain.lending import with_borrowers
from ramp_pipeline.chain.spool import Spool
from ramp_pipeline.chain.status import usual_run_gaps
from ramp_pipeline.chain.trained import Chain, models_of
from ramp_pipeline.chain.workers import run_all, run_here
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.errors import CannotFit, TrainingError
from ramp_pipeline.history.delays import as_known
from ramp_pipeline.history.denoising import choose_denoising, denoised
from ramp_pipeline.history.newcomers import established
from ramp_pipeline.history.past import History, Labels, label_history, label_target
from ramp_pipeline.history.unfit_readings import spikes_of
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import ODD_DATA, Fitted, Method, Stage, Stages
from ramp_pipeline.quality.meters import mark_meter_faults
from ramp_pipeline.quality.spikes import mark_spikes
from ramp_pipeline.ramps.labels import count_ramps
from ramp_pipeline.ramps.rules import DIRECTIONS

log = logging.getLogger(__name__)
STAGES: tuple[Stage, ...] = ("hourly", "step", "classifier")
StageCache = MutableMapping[tuple[Stage, str], Fitted[Any]]
"""Fitted stages by stage and target."""


class FitsFailed(Exception):
    """Some farms' fits failed. Train again without them, and they will borrow."""

    def __init__(self, farms: Sequence[str]) -> None:
        super().__init__(", ".join(farms))
        self.farms = farms


@dataclass(frozen=True)
class TrainingSet:
    """The farms that are trained on, their possible power and its labels, with every unfit target blanked."""

    config: Config
    history: History
    labels: Labels
    meter_noise: Mapping[str, float]
    """What was taken out of the history's features, by farm."""
    record: Record


def trainable(
    config: Config, history: History, labels: Labels | None = None, without: Collection[str] = ()
) -> tuple[Config, History, Labels]:
    """The part of the fleet that can be trained on. Raises if that is too little."""
    if make_method(config).is_fleet_wise:
        config, own = established(config, history, without)
        history, labels = own, labels if own is history else None
    labels = labels or label_history(history, config)
    check_trainable(config, history, labels)
    return config, history, labels


def make_training_set(
    config: Config, history: History, labels: Labels | None = None, without: Collection[str] = ()
) -> TrainingSet:
    """Work out possible power. Blank spikes and meter faults, and each label whose window holds one.

    `labels` are those of the delivered power in `history`.
    """
    config, history, labels = trainable(config, history, labels, without)
    history = denoised(config, history, noise := choose_denoising(config, history))
    record, states = learn_record(config, history)
    possible = replace(history, measured=possible_in_hindsight(config, history, states))
    spikes = spikes_of(possible, config.cleaning, (mark_spikes, mark_meter_faults))

    def fit_labels(target: str) -> dict[str, pd.DataFrame]:
        is_same = possible.measured[target].equals(history.measured[target])
        own = labels[target] if is_same else label_target(possible, config, target)
        return {
            name: own[name]
            .reindex(history.times)
            .mask(spikes[target].rolling(rule.window // config.step + 1, min_periods=1).max() > 0)
            for name, rule in config.rules.items()
        }

    features = as_known(config, possible_history(config, history, states))
    training = replace(features, measured=possible.measured.mask(spikes), unmasked=features.measured)
    if empty := [target for target, count in training.measured.count().items() if not count]:
        raise TrainingError(
            f"Too little history: '{empty[0]}' was out or at its limit throughout, so its readings say nothing of the "
            "wind. Check the dates and amounts of its outages, or add history."
        )
    return TrainingSet(config, training, {target: fit_labels(target) for target in config.targets}, noise, record)


def check_trainable(config: Config, history: History, labels: Labels) -> None:
    """Refuse too little history, weather that misses the power, and too few ramps."""
    needed = config.training.min_history
    for target, measured in history.measured.items():
        if (days := measured.count() * config.step / pd.Timedelta("1D")) < needed / pd.Timedelta("1D"):
            remedy = "Add earlier power files, train to a later time, or lower training.min_history"
            if history.is_sum(target):
                remedy = f"It is known only while {config.min_coverage:.0%} of capacity reports; lower min_coverage"
            raise TrainingError(
                f"Too little history: '{target}' has {days:.1f} days of usable power, "
                f"and training needs {format_duration(needed)}. {remedy}."
            )
    if make_method(config).uses_weather:
        _check_overlap(history)
    for name, rule in config.rules.items():
        for direction in DIRECTIONS:
            if (found := count_ramps(labels[TOTAL][name][direction])) < config.training.min_ramps:
                raise TrainingError(
                    f"Too few ramps to learn from: the total has {found} {direction} ramps under the rule '{name}' "
                    f"({rule.describe()}), and training needs {config.training.min_ramps}. "
                    "Lower the threshold, widen the window, add history, or check each farm's unit and capacity_mw."
                )


def _check_overlap(history: History) -> None:
    """A farm that has weather needs some of it. Its other sources may begin later."""
    served = {feed.farm for feed in history.weather if history.overlaps(feed)}
    for feed in history.weather:
        if feed.farm not in served:
            measured_at = history.measured[feed.farm].dropna().index
            raise TrainingError(
                f"The weather source '{feed.source}' of '{feed.farm}' does not overlap its power, which runs from "
                f"{measured_at[0]:%Y-%m-%d} to {measured_at[-1]:%Y-%m-%d}. Add or fetch runs for that period, "
                "check the source's time columns, or remove it from ramp.toml."
            )


def stage_targets(method: Method[Any], stage: Stage, targets: Sequence[str]) -> list[str]:
    """The targets for which `stage` must be fitted in order to forecast `targets`."""
    method.require(targets)
    config, everything = method.config, method.config.targets
    needed: set[str] = set()
    for target in models_of(config, targets).values():
        if len(needed) < len(everything):
            needed.update([target] if stage == "classifier" else method.needs(stage, target))
    wanted = set(models_of(config, needed).values())
    return [target for target in everything if target in wanted]


def fit_stage(
    method: Method[Any], stage: Stage, data: TrainingSet, targets: Sequence[str], before: Mapping[str, Fitted[Any]]
) -> Iterator[tuple[str, Fitted[Any]]]:
    """Fit one stage for each target, in parallel, given the stage `before` for the targets that they need."""
    history, config = data.history, method.config
    failed: list[str] = []
    with threadpool_limits(1):
        fit_hourly = method.hourly_fitter(history) if stage == "hourly" and targets else method.fit_hourly

    def task(target: str) -> Callable[[], Fitted[Any] | Exception]:
        seen = method.part_for(stage, history, target)
        if stage == "hourly":
            return partial(_or_error, fit_hourly, seen, target)
        if stage == "classifier":
            return partial(
                _or_error, method.fit_classifier, seen, target, _whole({target: before[target]}), data.labels[target]
            )
        hourly = Lazy(models_of(config, method.reads(history, target)).values(), before.__getitem__)
        return partial(_or_error, method.fit_step, seen, target, hourly if target in sums else _whole(hourly))

    # A sum's step reads all its farms, one by one, so it stays with their files.
    sums = [target for target in targets if stage == "step" and history.is_sum(target)]
    others = [target for target in targets if target not in sums]
    if stage == "hourly" and method.is_fleet_wise:
        others = _neighbours_together({target: method.reads(history, target) for target in others})
    results = chain(run_all(config, map(task, others), len(others)), run_here(map(task, sums), len(sums)))
    for target, fitted in zip([*others, *sums], results, strict=True):
        if not isinstance(fitted, Exception):
            yield target, fitted
        elif method.is_fleet_wise and not history.is_sum(target) and len(failed) + 1 < len(history.farms):
            log.warning("The fit of '%s' failed, so it borrows from the others. %s", target, fitted)
            failed.append(target)
        else:
            raise CannotFit(f"The data of '{target}' cannot be fitted. {fitted}") from fitted
    if failed:
        raise FitsFailed(failed)


def _neighbours_together(reads: Mapping[str, Sequence[str]]) -> list[str]:
    """The targets, each followed by the one that reads most of the same farms, whose weather is then at hand."""
    left, order, last = {target: set(farms) for target, farms in reads.items()}, [], set[str]()
    while left:
        order.append(max(left, key=lambda target: len(left[target] & last) / len(left[target])))
        last = left.pop(order[-1])
    return order


def _whole(stage: Mapping[str, Fitted[Any]]) -> dict[str, Fitted[Any]]:
    return {name: replace(fitted, out_of_fold=dict(fitted.out_of_fold)) for name, fitted in stage.items()}


def _or_error(fit: Callable[..., Fitted[Any]], *inputs: Any) -> Fitted[Any] | Exception:
    try:
        return fit(*inputs)
    except ODD_DATA as error:  # returned, so that the other farms' fits go on
        return error


def assemble_chain(
    config: Config, history: History, data: TrainingSet, fitted: Mapping[tuple[Stage, str], Any]
) -> Chain:
    """From the `fitted` models of the training set's farms. The fleet's other farms borrow."""
    models = {target: Stages(*(fitted.get((stage, target)) for stage in STAGES)) for _, target in fitted}
    if len(data.config.farms) < len(config.farms):
        states = {
            farm.name: farm_state(config, history, farm, data.record.of(farm.name)).without_wind()
            for farm in config.farms
        }
        history = possible_history(config, history, states)
    models, borrowers = with_borrowers(config, history, data.config, models)
    variables = tuple(dict.fromkeys(name for feed in history.weather for name in feed.variables))
    span = history.times[0], history.times[-1]
    gaps = usual_run_gaps(history)
    return Chain(config, *span, models, gaps, data.meter_noise, variables, borrowers, record=data.record)


def fit_chain(
    config: Config,
    history: History,
    targets: Sequence[str] | None = None,
    fitted: StageCache | None = None,
    without: Collection[str] = (),
) -> Chain:
    """Fit all that it takes to forecast `targets`. Stages already in `fitted` are kept, and new ones added to it."""
    data, fitted = make_training_set(config, history, None, without), {} if fitted is None else fitted
    method, keep = make_method(data.config), Spool(config).fitted
    targets = targets if targets and len(data.config.farms) == len(config.farms) else method.targets
    before: dict[str, Fitted[Any]] = {}
    for stage in STAGES:
        wanted = stage_targets(method, stage, targets)
        missing = [target for target in wanted if (stage, target) not in fitted]
        try:
            fitted.update(
                {(stage, target): keep(fit) for target, fit in fit_stage(method, stage, data, missing, before)}
            )
        except FitsFailed as failed:
            return fit_chain(config, history, without=[*without, *failed.farms])
        before = {target: fitted[stage, target] for target in wanted}
    return assemble_chain(config, history, data, {key: fit.model for key, fit in fitted.items()})
