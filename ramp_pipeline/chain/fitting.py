"""Fit a method's three stages, and assemble them into a `Chain`.

`fit_chain` does it all in one call. The pipeline stores each stage separately, so it calls `make_training_set`,
`fit_stage` and `assemble_chain` itself.
"""

import itertools
import logging
from collections.abc import Callable, Collection, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from threadpoolctl import threadpool_limits

from ramp_pipeline.chain.as_run.farm_state import farm_state
from ramp_pipeline.chain.as_run.possible_power import possible_history
from ramp_pipeline.chain.borrowed_models import with_borrowers
from ramp_pipeline.chain.model_names import models_of
from ramp_pipeline.chain.spool import Spool
from ramp_pipeline.chain.status import usual_run_gaps
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.chain.training_set import TrainingSet, make_training_set
from ramp_pipeline.chain.workers import run_all, run_here
from ramp_pipeline.config import Config
from ramp_pipeline.errors import CannotFit
from ramp_pipeline.history.past import History
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import CANNOT_FIT_ERRORS, Fitted, Method, Stage, Stages

log = logging.getLogger(__name__)
STAGES: tuple[Stage, ...] = ("hourly", "step", "classifier")
StageCache = MutableMapping[tuple[Stage, str], Fitted[Any]]
"""Fitted stages by stage and target."""


class FitsFailed(Exception):
    """The fits of some `farms` failed. The caller should train again without them, so that they borrow models."""

    def __init__(self, farms: Sequence[str]) -> None:
        super().__init__(", ".join(farms))
        self.farms = farms


def stage_targets(method: Method[Any], stage: Stage, targets: Sequence[str]) -> list[str]:
    """Return the targets for which `stage` must be fitted in order to forecast `targets`, in the settings' order."""
    method.require(targets)
    config = method.config
    all_targets = config.targets
    needed: set[str] = set()
    for target in models_of(config, targets).values():
        if len(needed) >= len(all_targets):
            break
        needed.update([target] if stage == "classifier" else method.needs(stage, target))
    model_names = set(models_of(config, needed).values())
    return [target for target in all_targets if target in model_names]


def fit_stage(
    method: Method[Any], stage: Stage, data: TrainingSet, targets: Sequence[str], before: Mapping[str, Fitted[Any]]
) -> Iterator[tuple[str, Fitted[Any]]]:
    """Fit one stage for each target in parallel, and yield each target with its result.

    `before` holds the results of the previous stage, by target. If some farms' data cannot be fitted but they can
    borrow models, the other results are yielded first and then `FitsFailed` is raised. If a target that cannot borrow
    fails, `CannotFit` is raised at once.
    """
    history = data.history
    # The step stage of a group or the total reads all its farms' results one by one, so it runs where those are kept.
    local_targets = [target for target in targets if stage == "step" and history.is_sum(target)]
    portable_targets = [target for target in targets if target not in local_targets]
    if stage == "hourly" and method.is_fleet_wise:
        farms_read = {target: method.reads(history, target) for target in portable_targets}
        portable_targets = _neighbours_together(farms_read)

    with threadpool_limits(1):
        fit_hourly = method.hourly_fitter(history) if stage == "hourly" and targets else method.fit_hourly

    def make_task(target: str) -> Callable[[], Fitted[Any] | Exception]:
        inputs = method.part_for(stage, history, target)
        if stage == "hourly":
            return partial(_result_or_error, fit_hourly, inputs, target)
        if stage == "classifier":
            step_results = _in_memory({target: before[target]})
            return partial(_result_or_error, method.fit_classifier, inputs, target, step_results, data.labels[target])
        model_names = models_of(method.config, method.reads(history, target)).values()
        hourly_results: Mapping[str, Fitted[Any]] = Lazy(model_names, before.__getitem__)
        if target not in local_targets:
            hourly_results = _in_memory(hourly_results)
        return partial(_result_or_error, method.fit_step, inputs, target, hourly_results)

    results = itertools.chain(
        run_all(method.config, map(make_task, portable_targets), len(portable_targets)),
        run_here(map(make_task, local_targets), len(local_targets)),
    )
    failed_farms: list[str] = []
    for target, result in zip([*portable_targets, *local_targets], results, strict=True):
        if not isinstance(result, Exception):
            yield target, result
            continue
        another_farm_is_left = len(failed_farms) + 1 < len(history.farms)
        can_borrow = method.is_fleet_wise and not history.is_sum(target) and another_farm_is_left
        if not can_borrow:
            raise CannotFit(f"The data of '{target}' cannot be fitted. {result}") from result
        log.warning("The fit of '%s' failed, so it borrows from the others. %s", target, result)
        failed_farms.append(target)
    if failed_farms:
        raise FitsFailed(failed_farms)


def _neighbours_together(farms_read: Mapping[str, Sequence[str]]) -> list[str]:
    """Order the targets so that consecutive ones read mostly the same farms, whose weather is then still cached."""
    remaining = {target: set(farms) for target, farms in farms_read.items()}
    last_read: set[str] = set()

    def cached_share(target: str) -> float:
        return len(remaining[target] & last_read) / len(remaining[target])

    ordered = []
    while remaining:
        next_target = max(remaining, key=cached_share)
        ordered.append(next_target)
        last_read = remaining.pop(next_target)
    return ordered


def _in_memory(results: Mapping[str, Fitted[Any]]) -> dict[str, Fitted[Any]]:
    """Load the results' out-of-fold arrays, which may be on disk, so that they can be sent to a worker."""
    return {name: replace(fitted, out_of_fold=dict(fitted.out_of_fold)) for name, fitted in results.items()}


def _result_or_error(fit: Callable[..., Fitted[Any]], *inputs: Any) -> Fitted[Any] | Exception:
    """Call `fit`. If its data cannot be fitted, return the error instead of raising it, so that other fits go on."""
    try:
        return fit(*inputs)
    except CANNOT_FIT_ERRORS as error:
        return error


def assemble_chain(
    config: Config, history: History, data: TrainingSet, fitted: Mapping[tuple[Stage, str], Any]
) -> Chain:
    """Build a `Chain` from the `fitted` models, which are keyed by stage and target.

    `config` and `history` cover the whole fleet. Farms that are not in the training set borrow other farms' models.
    """
    models = {}
    for _, target in fitted:
        models[target] = Stages(*(fitted.get((stage, target)) for stage in STAGES))
    if len(data.config.farms) < len(config.farms):
        # Borrowed models are judged against the borrower's possible power, which the training set lacks.
        states = {
            farm.name: farm_state(config, history, farm, data.record.of(farm.name)).without_wind()
            for farm in config.farms
        }
        history = possible_history(config, history, states)
    models, borrowers = with_borrowers(config, history, data.config, models)
    variables = dict.fromkeys(name for feed in history.weather for name in feed.variables)
    return Chain(
        config=config,
        trained_from=history.times[0],
        trained_until=history.times[-1],
        models=models,
        run_gaps_s=usual_run_gaps(history),
        meter_noise=data.meter_noise,
        variables=tuple(variables),
        borrowers=borrowers,
        record=data.record,
    )


def fit_chain(
    config: Config,
    history: History,
    targets: Sequence[str] | None = None,
    fitted: StageCache | None = None,
    without: Collection[str] = (),
) -> Chain:
    """Train a chain on `history` that can forecast `targets`, which default to all.

    `fitted` is a cache: stages that are already in it are reused, and newly fitted ones are added to it. The farms in
    `without` are not trained on, and borrow models.
    """
    if fitted is None:
        fitted = {}
    data = make_training_set(config, history, without=without)
    method = make_method(data.config)
    spool = Spool(config)
    some_farms_borrow = len(data.config.farms) != len(config.farms)
    if not targets or some_farms_borrow:  # Any trained farm may have to lend its models.
        targets = method.targets

    previous_stage: dict[str, Fitted[Any]] = {}
    for stage in STAGES:
        needed = stage_targets(method, stage, targets)
        missing = [target for target in needed if (stage, target) not in fitted]
        try:
            results = fit_stage(method, stage, data, missing, previous_stage)
            fitted.update({(stage, target): spool.fitted(result) for target, result in results})
        except FitsFailed as failed:
            return fit_chain(config, history, without=[*without, *failed.farms])
        previous_stage = {target: fitted[stage, target] for target in needed}
    return assemble_chain(config, history, data, {key: result.model for key, result in fitted.items()})
