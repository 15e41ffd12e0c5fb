"""Build models for a target with too little history, from the models of other farms, called its lenders.

A new farm applies the lenders' power curves to its own weather. The chain chooses the lenders.
"""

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

_MIN_READINGS = timedelta(days=1)  # Guard: with fewer readings, the curves are not weighted by how well they fit.
_SCORING_PERIOD = timedelta(days=14)  # Budget: the curves are scored on this much of the farm's latest readings.
_UNMOVED_LENDERS = 3  # Tuned: this many of the nearest lenders' curves are also tried on the lenders' own weather.
_WEIGHT_EXPONENT = 4  # Tuned: a curve's weight is proportional to its mean squared error to minus this power.
_LENDER_DECAY = 0.75  # Tuned: each lender's weight, relative to that of the next nearer one.
# Tuned: see `StepModel.inertia`. A borrowed curve's errors last longer than those that the lenders' ridges learnt from.
_INERTIA = 0.15
_UNSCORED_WEIGHT = 0.01  # Guard: the relative weight of a curve that had no weather in the scoring period.


def borrow_stages(lenders: Mapping[str, Stages], history: History, target: str) -> Stages:
    """Return models for `target`, made from the `lenders`' models, which are given by name with the nearest first.

    A farm takes a mean of the lenders' power curves and ridge regressions, and the nearest lender's spread, error bank
    and classifiers. A sum takes the first lender's models, with its present farms as the peers.
    """
    models = list(lenders.values())
    nearest = models[0]
    n_peers = max(len(nearest.step.peers), 1)
    if history.is_sum(target):
        shares = peers_of(history, target, 0)
        # The farms that the model was trained with keep their positions, and so their coefficients.
        peers = {farm: shares[farm] for farm in (*nearest.step.peers, *shares) if farm in shares}
        return replace(nearest, step=replace(nearest.step, peers=peers, n_peers=n_peers))

    curves_by_lender = [
        [replace(curve, weight=curve.weight * _LENDER_DECAY**rank) for curve in lender.hourly.sources]
        for rank, lender in enumerate(models)
    ]
    candidates = (_move_to_farm(curve, history, target) for curve in chain(*curves_by_lender))
    moved = tuple(curve for curve in candidates if curve)
    # If none of the curves can read the farm's weather, it is forecast from the nearest lender's weather.
    hourly = replace(nearest.hourly, sources=moved or nearest.hourly.sources, source_scores=())
    step = _with_mean_ridge([lender.step for lender in models])
    step = replace(step, peers={}, n_peers=n_peers, inertia=_INERTIA)
    if history.measured[target].count() * history.step < _MIN_READINGS:
        return replace(nearest, hourly=hourly, step=step)

    # A close neighbour's own forecast may fit the farm better than its curve does on the farm's weather.
    unmoved = chain(*curves_by_lender[:_UNMOVED_LENDERS])
    hourly = _weight_by_fit(replace(hourly, sources=(*moved, *unmoved)), history, target)
    equal_peers = dict.fromkeys(lenders, 1 / len(lenders))
    return replace(nearest, hourly=hourly, step=replace(step, peers=equal_peers))


def _with_mean_ridge(models: list[StepModel]) -> StepModel:
    """Return the first model, with its ridge regression averaged over all the models that have the same regressors."""
    first = models[0].ridge
    ridges = [model.ridge for model in models]
    compatible = [
        ridge
        for ridge in ridges
        if ridge.features == first.features
        and ridge.coefficients.shape == first.coefficients.shape
        and (ridge.has_weather == first.has_weather).all()
    ]
    coefficients = np.mean([ridge.coefficients for ridge in compatible], axis=0)
    mean_power = fmean(ridge.mean_power for ridge in compatible)
    return replace(models[0], ridge=replace(first, coefficients=coefficients, mean_power=mean_power))


def _weight_by_fit(model: HourlyKernel, history: History, farm: str) -> HourlyKernel:
    """Return the model with more weight on the curves that best fit the farm's latest readings."""
    last_reading = history.measured[farm].last_valid_index()
    recent = history.spanning(last_reading - _SCORING_PERIOD, last_reading).in_memory()

    def mean_squared_error(curve: SourceModel) -> float:
        estimate = replace(model, sources=(curve,)).paths(recent, rows=np.zeros(1, int), n_leads=1).now
        return ((recent.measured[farm] - estimate) ** 2).mean() + 1e-6

    errors = pd.Series([mean_squared_error(curve) for curve in model.sources])
    factors = ((errors.min() / errors) ** _WEIGHT_EXPONENT).fillna(_UNSCORED_WEIGHT)
    curves = [
        replace(curve, weight=curve.weight * factor) for curve, factor in zip(model.sources, factors, strict=True)
    ]
    return replace(model, sources=tuple(curves))


def _move_to_farm(curve: SourceModel, history: History, farm: str) -> SourceModel | None:
    """Return a lender's curve, set to read `farm`'s weather. Return None if the farm lacks the curve's variables."""
    source = curve.inputs.own
    usable_names = [feed.source for feed in history.feeds.get(farm, ()) if set(source.variables) <= set(feed.variables)]
    blended = source.blend.sources[1:] if source.blend else ()
    has_blended = any(set(other.variables) <= set(history.feed(farm, other.source).variables) for other in blended)
    if not usable_names and not has_blended:
        return None
    keeps_name = source.source in usable_names or has_blended
    moved_source = replace(source, farm=farm, source=source.source if keeps_name else usable_names[0])
    # The lender's neighbours say nothing about this place. With no farm they have no data, so its own wind stands in.
    neighbours = tuple(replace(neighbour, farm="") for neighbour in curve.inputs.neighbours)
    return replace(curve, inputs=replace(curve.inputs, own=moved_source, neighbours=neighbours))
