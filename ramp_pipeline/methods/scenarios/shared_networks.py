"""Networks that a sample of the fleet trains together. Each target then adapts them to itself."""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import timedelta

import numpy as np
from joblib import Parallel, delayed

from ramp_pipeline.history.past import History
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.learners.quantile_network import QuantileNetwork, fit_quantile_network
from ramp_pipeline.learners.seeds import derive_seed
from ramp_pipeline.methods.protocol import ODD_DATA
from ramp_pipeline.methods.scenarios.learning import Learning
from ramp_pipeline.methods.scenarios.lessons import Lesson, lessons_of

FOLDS = 3  # Budget: each network leaves out every third stripe of time, for all farms alike.
_LONGEST_STRIPE = timedelta(days=20)  # Tuned: so that each network meets every season.
_FARMS, _CASES = 10, 12_000  # Budget: the sample, and the cases from each of its sources.
_STEPS, _STEPS_A_FARM = 400, 200  # Budget.
_MARK = 3  # Tuned: the input that tells which farm a case is from, against a deviation of 1 for the others.
MIN_CASES = 1000  # Guard: for each network.
Kind = tuple[tuple[str, ...], int]
"""A source's variables, and the number of its inputs. Only sources of one kind share networks."""


@dataclass(frozen=True)
class Stripes:
    """In steps."""

    first: int
    width: int
    gap: int

    def folds(self, steps: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
        """For each fold: which of `steps` it may train on, and which it predicts."""
        places = [(steps - self.first - fold * self.width) % (FOLDS * self.width) for fold in range(FOLDS)]
        last = FOLDS * self.width - self.gap
        return [((place >= self.width + self.gap) & (place < last), place < self.width) for place in places]


@dataclass(frozen=True)
class SharedNetworks:
    stripes: Stripes
    by_kind: dict[Kind, tuple[list[str], list[QuantileNetwork]]]
    """The farms that taught them, and a network for each fold."""

    def starts(self, target: str, kind: Kind) -> list[QuantileNetwork | None]:
        """A target from outside the sample starts as its mean farm."""
        if kind not in self.by_kind:
            return [None] * FOLDS
        farms, networks = self.by_kind[kind]
        marks = np.array([farm == target or target not in farms for farm in farms], np.float32)
        return [network.given(_MARK * marks / marks.sum()) for network in networks]


def kind_of(lesson: Lesson, table: np.ndarray) -> Kind:
    return lesson.inputs.own.variables, len(table)


def scaling_of(table: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the deviation of (inputs, cases), each (inputs, 1)."""
    return table.mean(axis=1, keepdims=True), table.std(axis=1, keepdims=True) + np.float32(1e-3)


def fit_shared_networks(history: History, learning: Learning) -> SharedNetworks:
    first, last = step_numbers(history.times[[0, -1]], history.step)
    stripes = Stripes(first, max(min((last - first) // FOLDS**2, _LONGEST_STRIPE // history.step), 1), learning.gap)
    random, served = np.random.default_rng(derive_seed(learning.seed, "shared")), list(history.feeds)
    samples: dict[Kind, list[tuple[str, np.ndarray, np.ndarray, np.ndarray]]] = defaultdict(list)
    for farm in map(str, random.permutation(served)[:_FARMS]):
        with suppress(*ODD_DATA):  # its own fit meets that too, and it then borrows
            for lesson in lessons_of(history, farm, learning):
                rows = np.sort(lesson.draw(lesson.weights > 0, _CASES, random))
                table = lesson.inputs.gather(history, lesson.cells[rows]).for_committee()
                mean, deviation = scaling_of(table)
                inputs = ((table - mean) / deviation).T
                samples[kind_of(lesson, table)].append((farm, inputs, lesson.targets[rows], lesson.valid[rows]))

    by_kind = {}
    for kind, sample in samples.items():
        farms, tables, *rest = zip(*sample, strict=True)
        marks = np.repeat(_MARK * np.eye(len(farms), dtype=np.float32), list(map(len, tables)), axis=0)
        inputs, (targets, valid) = np.hstack([np.vstack(tables), marks]), map(np.concatenate, rest)
        trains, steps = [train for train, _ in stripes.folds(valid)], _STEPS + _STEPS_A_FARM * len(farms)
        if min(train.sum() for train in trains) >= MIN_CASES:
            seeds = random.integers(2**31, size=FOLDS).tolist()
            networks = Parallel(FOLDS, "threading")(
                delayed(fit_quantile_network)(inputs[train], targets[train], steps, seed)
                for train, seed in zip(trains, seeds, strict=True)
            )
            by_kind[kind] = list(farms), networks
    return SharedNetworks(stripes, by_kind)
