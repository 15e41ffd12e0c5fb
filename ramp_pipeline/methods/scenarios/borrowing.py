"""Models for a target with too little history: others' power curves, read at its own wind."""

from collections.abc import Mapping
from dataclasses import replace
from datetime import timedelta
from itertools import chain
from statistics import fmean

import numpy as np
import pandas as pd

from ramp_pipeline.history.past import History
from ramp_pipeline.methods.protocol import Stages
from ramp_pipeline.methods.scenarios.hourly_kernel import HourlyKernel
from ramp_pipeline.methods.scenarios.source_model import SourceModel
from ramp_pipeline.methods.scenarios.step_model import StepModel, peers_of

_LEAST_READINGS, _JUDGED = timedelta(days=1), timedelta(days=14)  # Guard, and budget: for weighing the curves.
_IN_PLACE, _WEIGHT_POWER = 3, 4  # Tuned.
_NEXT_LENDER = 0.75  # Tuned: each lender's weight, against that of the nearer one before it.
_INERTIA = 0.15  # Tuned: a borrowed curve's errors last longer than those that the lenders' ridges learnt from.
_UNTRIED_WEIGHT = 0.01  # Guard: for a curve that had no weather beside those readings.


def borrow_stages(named: Mapping[str, Stages], history: History, target: str) -> Stages:
    """A farm takes a mean of the lenders' curves and ridges, and the nearest one's errors and classifiers."""
    names, lenders = list(named), list(named.values())
    first, n_peers = lenders[0], max(len(lenders[0].step.peers), 1)
    if history.is_sum(target):
        shares = peers_of(history, target, 0)
        # Those that it was trained with keep their places, and so their coefficients.
        peers = {farm: shares[farm] for farm in (*first.step.peers, *shares) if farm in shares}
        return replace(first, step=replace(first.step, peers=peers, n_peers=n_peers))
    curves = [
        [replace(source, weight=source.weight * _NEXT_LENDER**rank) for source in lender.hourly.sources]
        for rank, lender in enumerate(lenders)
    ]
    moved = [each for source in chain(*curves) if (each := _moved(source, history, target))]
    # With no weather that the lenders know, it goes by the first one's.
    hourly = replace(first.hourly, sources=tuple(moved) or first.hourly.sources, source_scores=())
    step = replace(_mean_step([lender.step for lender in lenders]), peers={}, n_peers=n_peers, inertia=_INERTIA)
    if history.measured[target].count() * history.step < _LEAST_READINGS:
        return replace(first, hourly=hourly, step=step)
    # A farm next door may say more as it is.
    hourly = _weighed(replace(hourly, sources=(*moved, *chain(*curves[:_IN_PLACE]))), history, target)
    return replace(first, hourly=hourly, step=replace(step, peers=dict.fromkeys(names, 1 / len(names))))


def _mean_step(models: list[StepModel]) -> StepModel:
    """The first, with the mean ridge of all that have its regressors."""
    first = models[0].ridge
    alike = [
        ridge
        for ridge in (model.ridge for model in models)
        if ridge.features == first.features
        and ridge.coefficients.shape == first.coefficients.shape
        and (ridge.has_weather == first.has_weather).all()
    ]
    coefficients, mean_power = (
        np.mean([each.coefficients for each in alike], axis=0),
        fmean(each.mean_power for each in alike),
    )
    return replace(models[0], ridge=replace(first, coefficients=coefficients, mean_power=mean_power))


def _weighed(model: HourlyKernel, history: History, farm: str) -> HourlyKernel:
    """With more weight for the curves that fit the farm's latest readings."""
    last = history.measured[farm].last_valid_index()
    seen = history.spanning(last - _JUDGED, last).in_memory()
    estimates = (replace(model, sources=(each,)).paths(seen, np.zeros(1, int), 1).now for each in model.sources)
    errors = pd.Series([((seen.measured[farm] - estimate) ** 2).mean() + 1e-6 for estimate in estimates])
    weights = ((errors.min() / errors) ** _WEIGHT_POWER).fillna(_UNTRIED_WEIGHT)
    return replace(
        model,
        sources=tuple(
            replace(each, weight=each.weight * fit) for each, fit in zip(model.sources, weights, strict=True)
        ),
    )


def _moved(source: SourceModel, history: History, farm: str) -> SourceModel | None:
    """The lender's neighbours say nothing of this place, so they are given no farm, and its own wind stands in."""
    own = source.inputs.own
    feeds = [feed for feed in history.feeds.get(farm, ()) if set(own.variables) <= set(feed.variables)]
    names = [feed.source for feed in feeds]
    blended = own.blend.sources[1:] if own.blend else ()
    has_blended = any(set(each.variables) <= set(history.feed(farm, each.source).variables) for each in blended)
    if not names and not has_blended:
        return None
    name = own.source if own.source in names or has_blended else names[0]
    neighbours = tuple(replace(each, farm="") for each in source.inputs.neighbours)
    inputs = replace(source.inputs, own=replace(own, farm=farm, source=name), neighbours=neighbours)
    return replace(source, inputs=inputs)
