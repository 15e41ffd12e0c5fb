"""Pre-train the committee's networks on several farms together. Each target then fine-tunes a copy."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.learners.quantile_network import QuantileNetwork, fit_quantile_network
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.protocol import CANNOT_FIT_ERRORS
from ramp_pipeline.methods.scenarios.fit_options import FitOptions
from ramp_pipeline.methods.scenarios.source_training_set import TrainingSet, training_sets

FOLDS = 3  # Budget: each network leaves out every third stripe of time, for all farms alike.
_LONGEST_STRIPE = timedelta(days=20)  # Tuned: short enough that each network meets every season.
_MAX_FARMS = 10  # Budget: the networks are trained on a random sample of this many farms.
_CASES_PER_SOURCE = 12_000  # Budget: the training cases from each of their sources.
_BASE_STEPS = 400  # Budget: a network is trained for this many steps, plus `_STEPS_PER_FARM` for each farm.
_STEPS_PER_FARM = 200
# Tuned: the value of the one-hot input that tells which farm a case is from. The other inputs have a deviation of 1.
_ONE_HOT_SCALE = 3
MIN_CASES = 1000  # Guard: no network is trained on fewer cases.
InputLayout = tuple[tuple[str, ...], int]
"""A source's variables, and the number of the committee's inputs. Only sources with one layout share networks."""


@dataclass(frozen=True)
class Stripes:
    """Cross-validation folds that are the same for all farms: stripes of time, dealt out to the folds in turn.

    All three fields are in steps: the start of the first stripe, a stripe's width, and the gap kept on each side of it.
    """

    first: int
    width: int
    gap: int

    def folds(self, steps: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """Return two masks over `steps` for each fold: those that it may train on, and those that it predicts."""
        period = FOLDS * self.width
        folds = []
        for fold in range(FOLDS):
            position = (steps - self.first - fold * self.width) % period
            train = (position >= self.width + self.gap) & (position < period - self.gap)
            test = position < self.width
            folds.append((train, test))
        return folds


@dataclass(frozen=True)
class SharedNetworks:
    """The pre-trained networks, and the folds that they were trained on."""

    stripes: Stripes
    by_layout: dict[InputLayout, tuple[list[str], list[QuantileNetwork]]]
    """For each layout: the farms that were trained on, and a network for each fold."""

    def initial_networks(self, target: str, layout: InputLayout) -> list[QuantileNetwork | None]:
        """Return the network that the target's fit starts from in each fold, or None if there is none for this layout.

        The one-hot inputs are fixed to the target. For a target that was not in the sample, they are the mean farm's.
        """
        if layout not in self.by_layout:
            return [None] * FOLDS
        farms, networks = self.by_layout[layout]
        one_hot = np.array([farm == target or target not in farms for farm in farms], np.float32)
        return [network.with_fixed_inputs(_ONE_HOT_SCALE * one_hot / one_hot.sum()) for network in networks]


def input_layout(training_set: TrainingSet, table: np.ndarray) -> InputLayout:
    """Return the layout of a training set whose committee inputs are `table`, of shape (inputs, cases)."""
    return training_set.inputs.own.variables, len(table)


def mean_and_deviation(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mean and standard deviation of each row of `table`, both of shape (inputs, 1)."""
    return table.mean(axis=1, keepdims=True), table.std(axis=1, keepdims=True) + np.float32(1e-3)


class _Sample(NamedTuple):
    """The cases that one source of one farm contributes."""

    farm: str
    inputs: np.ndarray
    """Standardised, of shape (cases, inputs)."""
    targets: np.ndarray
    valid: np.ndarray


def fit_shared_networks(history: History, options: FitOptions) -> SharedNetworks:
    """Train a network for each fold and each layout of inputs, on a random sample of the farms that have weather."""
    first, last = step_numbers(history.times[[0, -1]], history.step)
    width = min((last - first) // FOLDS**2, _LONGEST_STRIPE // history.step)
    stripes = Stripes(first, max(width, 1), options.gap)
    random = np.random.default_rng(derive_seed(options.seed, "shared"))

    by_layout = {}
    for layout, samples in _sample_farms(history, options, random).items():
        networks = _fit_networks(samples, stripes, random)
        if networks:
            by_layout[layout] = [sample.farm for sample in samples], networks
    return SharedNetworks(stripes, by_layout)


def _sample_farms(
    history: History, options: FitOptions, random: np.random.Generator
) -> dict[InputLayout, list[_Sample]]:
    """Draw farms, and cases from each of their sources. Group the samples by their layout of inputs."""
    samples = defaultdict(list)
    for farm in map(str, random.permutation(list(history.feeds))[:_MAX_FARMS]):
        with suppress(*CANNOT_FIT_ERRORS):  # the farm's own fit will meet the same error, and the farm then borrows
            for training_set in training_sets(history, farm, options):
                rows = np.sort(training_set.draw(training_set.weights > 0, _CASES_PER_SOURCE, random))
                table = training_set.inputs.gather(history, training_set.cells[rows]).for_committee()
                mean, deviation = mean_and_deviation(table)
                inputs = ((table - mean) / deviation).T
                sample = _Sample(farm, inputs, training_set.targets[rows], training_set.valid[rows])
                samples[input_layout(training_set, table)].append(sample)
    return samples


def _fit_networks(samples: list[_Sample], stripes: Stripes, random: np.random.Generator) -> list[QuantileNetwork]:
    """Train a network for each fold on all the samples together. Return none if a fold has too few cases."""
    n_cases = [len(sample.inputs) for sample in samples]
    one_hot = np.repeat(_ONE_HOT_SCALE * np.eye(len(samples), dtype=np.float32), n_cases, axis=0)
    inputs = np.hstack([np.vstack([sample.inputs for sample in samples]), one_hot])
    targets = np.concatenate([sample.targets for sample in samples])
    valid = np.concatenate([sample.valid for sample in samples])
    training_masks = [train for train, _ in stripes.folds(valid)]
    if min(train.sum() for train in training_masks) < MIN_CASES:
        return []
    steps = _BASE_STEPS + _STEPS_PER_FARM * len(samples)
    seeds = random.integers(2**31, size=FOLDS).tolist()
    return Parallel(n_jobs=FOLDS, backend="threading")(
        delayed(fit_quantile_network)(inputs[train], targets[train], steps, seed)
        for train, seed in zip(training_masks, seeds, strict=True)
    )
