"""Give the farms that were not trained on the models of their nearest, and take them into the sums."""

import math
import warnings
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL, Config, Farm
from ramp_pipeline.history.past import History, no_runs
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Stages
from ramp_pipeline.readers.joining import RUN_KEYS

_LENDERS, _COMPARED_ROWS = 6, 3000


def _distance(one: Farm, other: Farm) -> float:
    """In degrees of latitude."""
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return math.inf
    east = ((one.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east)


def _latest_weather(history: History, farm: str) -> pd.DataFrame:
    runs = history.feeds[farm][0].runs if farm in history.feeds else no_runs()
    return runs.tail(_COMPARED_ROWS).set_index(RUN_KEYS)


def _nearest(farm: Farm, others: Sequence[Farm], history: History) -> list[str]:
    """By position, or where that is unknown, by how alike their weather is."""
    own = _latest_weather(history, farm.name)

    def order(other: Farm) -> tuple[float, float]:
        if (distance := _distance(farm, other)) < math.inf:
            return distance, 0
        with warnings.catch_warnings(action="ignore"):  # of a variable that never changes
            return distance, -np.nan_to_num(own.corrwith(_latest_weather(history, other.name)).mean())

    return [other.name for other in sorted(others, key=order)[:_LENDERS]]


def with_borrowers(
    config: Config, history: History, trained: Config, models: Mapping[str, Stages]
) -> tuple[dict[str, Stages], tuple[str, ...]]:
    """Models for every target of `config`, and the farms that borrow."""
    method, found = make_method(config), dict(models)
    own = {farm.name for farm in trained.farms}
    if not (borrowers := [farm for farm in config.farms if farm.name not in own]):
        return found, ()
    running = [farm for farm in trained.farms if history.capacity_mw[farm.name].iloc[-1] > 0]
    for farm in borrowers:
        lenders = {name: models[name] for name in _nearest(farm, running or trained.farms, history)}
        found[farm.name] = method.borrow(lenders, history, farm.name)
    whole = models.get(TOTAL) or models[trained.farms[0].name]
    for name in (*config.groups, TOTAL):
        if name not in models or not own.issuperset(history.farms_of(name)):
            found[name] = method.borrow({name: models.get(name, whole)}, history, name)
    return found, tuple(farm.name for farm in borrowers)
