"""Fit a method's stages on a history."""

from collections.abc import Callable, Iterator, Mapping, MutableMapping, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Literal

import joblib
import pandas as pd
from threadpoolctl import threadpool_limits

from ramp_pipeline.chain.cluster import on_cluster
from ramp_pipeline.chain.status import usual_run_gaps
from ramp_pipeline.chain.trained import Chain, modelled_as
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.errors import TrainingError
from ramp_pipeline.history.denoising import choose_denoising, denoised
from ramp_pipeline.history.past import History, Labels, label_history
from ramp_pipeline.history.unfit_readings import spikes_of
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Fitted, Method, Stages
from ramp_pipeline.quality.meters import mark_meter_faults
from ramp_pipeline.quality.spikes import mark_spikes
from ramp_pipeline.ramps.labels import count_ramps
from ramp_pipeline.ramps.rules import DIRECTIONS

Stage = Literal["hourly", "step", "classifier"]
STAGES: tuple[Stage, ...] = ("hourly", "step", "classifier")
StageCache = MutableMapping[tuple[Stage, str], Fitted[Any]]
"""Fitted stages by stage and target."""


@dataclass(frozen=True)
class TrainingSet:
    """A history and its labels, with every unfit target blanked."""

    history: History
    labels: Labels
    meter_noise: Mapping[str, float]
    """What was taken out of the history's features, by farm."""


def make_training_set(config: Config, history: History, labels: Labels | None = None) -> TrainingSet:
    """Blank spikes and meter faults, and each label whose window holds one. Raises if too little is left."""
    labels = labels or label_history(history, config)
    check_trainable(config, history, labels)
    spikes = spikes_of(history, config.cleaning, (mark_spikes, mark_meter_faults))
    fit_labels = {
        target: {
            name: labels[target][name]
            .reindex(history.times)
            .mask(spikes[target].rolling(rule.window // config.step + 1, min_periods=1).max() > 0)
            for name, rule in config.rules.items()
        }
        for target in config.targets
    }
    history = denoised(config, history, noise := choose_denoising(config, history))
    return TrainingSet(
        replace(history, measured=history.measured.mask(spikes), unmasked=history.measured), fit_labels, noise
    )


def check_trainable(config: Config, history: History, labels: Labels) -> None:
    """Refuse too little history, weather that misses the power, and too few ramps."""
    needed = config.training.min_history
    for target, measured in history.measured.items():
        if (days := measured.count() * config.step / pd.Timedelta("1D")) < needed / pd.Timedelta("1D"):
            remedy = "Add earlier power files, train to a later time, or lower training.min_history"
            if target == TOTAL:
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
    own = [modelled_as(method.config, target) for target in targets]
    needed = own if stage == "classifier" else (other for target in own for other in method.needs(stage, target))
    wanted = {modelled_as(method.config, target) for target in needed}
    return [target for target in method.config.targets if target in wanted]


def fit_stage(
    method: Method[Any], stage: Stage, data: TrainingSet, targets: Sequence[str], before: Mapping[str, Fitted[Any]]
) -> Iterator[tuple[str, Fitted[Any]]]:
    """Fit one stage for each target, in parallel, given the stage `before` for the targets that they need."""

    def task(target: str) -> Callable[[], Fitted[Any]]:
        if stage == "hourly":
            return partial(method.fit_hourly, data.history, target)
        if stage == "step":
            hourly = {other: before[other] for other in stage_targets(method, "hourly", [target])}
            return partial(method.fit_step, data.history, target, hourly)
        return partial(method.fit_classifier, data.history, target, {target: before[target]}, data.labels[target])

    if targets and method.config.services.dask:
        with on_cluster(method.config.services):
            jobs = (joblib.delayed(_on_worker)(task(target), len(targets) == 1) for target in targets)
            fitted = joblib.Parallel(batch_size=1)(jobs)
        yield from zip(targets, fitted, strict=True)
        return
    # A back end that the caller chose is left in place.
    chosen = joblib.parallel.get_active_backend()[1] is not None
    workers = nullcontext() if chosen else joblib.parallel_config("threading", n_jobs=joblib.cpu_count())
    with workers, threadpool_limits(1):
        if len(targets) == 1:  # leaves the workers to the method's own loops
            yield targets[0], task(targets[0])()
        else:
            fits = joblib.Parallel(return_as="generator")(joblib.delayed(_alone)(task(target)) for target in targets)
            yield from zip(targets, fits, strict=True)


def _alone(task: Callable[[], Fitted[Any]]) -> Fitted[Any]:
    with joblib.parallel_config("sequential"):
        return task()


def _on_worker(task: Callable[[], Fitted[Any]], is_only_task: bool) -> Fitted[Any]:
    # One thread for linear algebra, as in a local fit, so that sums come out alike. It is not put back afterwards,
    # because the worker's other threads may be fitting too.
    threadpool_limits(1)
    with joblib.parallel_config("threading", n_jobs=joblib.cpu_count() if is_only_task else 1):
        return task()


def assemble_chain(config: Config, data: TrainingSet, fitted: StageCache) -> Chain:
    def model(stage: Stage, target: str) -> Any:
        return fitted[stage, target].model if (stage, target) in fitted else None

    models = {target: Stages(*(model(stage, target) for stage in STAGES)) for _, target in fitted}
    times = data.history.times
    variables = tuple(dict.fromkeys(name for feed in data.history.weather for name in feed.variables))
    return Chain(config, times[0], times[-1], models, usual_run_gaps(data.history), data.meter_noise, variables)


def fit_chain(
    config: Config, history: History, targets: Sequence[str] | None = None, fitted: StageCache | None = None
) -> Chain:
    """Fit all that it takes to forecast `targets`. Stages already in `fitted` are kept, and new ones added to it."""
    method, data = make_method(config), make_training_set(config, history)
    fitted = {} if fitted is None else fitted
    before: dict[str, Fitted[Any]] = {}
    for stage in STAGES:
        wanted = stage_targets(method, stage, targets or method.targets)
        missing = [target for target in wanted if (stage, target) not in fitted]
        fitted.update({(stage, target): fit for target, fit in fit_stage(method, stage, data, missing, before)})
        before = {target: fitted[stage, target] for target in wanted}
    return assemble_chain(config, data, fitted)
