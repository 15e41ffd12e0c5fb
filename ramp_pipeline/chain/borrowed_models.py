"""Give each farm that was not trained on a model borrowed from the nearest farms that were."""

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

_LENDERS = 6  # A farm borrows from up to this many others.
_COMPARED_ROWS = 3000  # Two farms' weather is compared on this many of its latest rows.


def _distance(one: Farm, other: Farm) -> float:
    """Return the distance between two farms in degrees of latitude, or infinity if either position is unknown."""
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return math.inf
    longitude_difference = (one.longitude - other.longitude + 180) % 360 - 180
    east = longitude_difference * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east)


def _latest_weather(history: History, farm: str) -> pd.DataFrame:
    """Return the latest rows of the farm's first weather source, indexed by issue time and valid time."""
    runs = history.feeds[farm][0].runs if farm in history.feeds else no_runs()
    return runs.tail(_COMPARED_ROWS).set_index(RUN_KEYS)


def _nearest(farm: Farm, others: Sequence[Farm], history: History) -> list[str]:
    """Name the nearest of `others`. Those at an unknown distance come last, ordered by how similar their weather is."""
    weather = _latest_weather(history, farm.name)

    def sort_key(other: Farm) -> tuple[float, float]:
        distance = _distance(farm, other)
        if distance < math.inf:
            return distance, 0
        with warnings.catch_warnings(action="ignore"):  # A variable that never changes has no correlation.
            correlation = weather.corrwith(_latest_weather(history, other.name)).mean()
        return distance, -np.nan_to_num(correlation)

    return [other.name for other in sorted(others, key=sort_key)[:_LENDERS]]


def with_borrowers(
    config: Config, history: History, trained: Config, models: Mapping[str, Stages]
) -> tuple[dict[str, Stages], tuple[str, ...]]:
    """Return models for every target of `config`, and the names of the farms that borrow theirs.

    `trained` lists only the farms that were trained on, and `models` holds what was fitted for them.
    """
    method = make_method(config)
    all_models = dict(models)
    trained_names = {farm.name for farm in trained.farms}
    borrowers = [farm for farm in config.farms if farm.name not in trained_names]
    if not borrowers:
        return all_models, ()

    still_running = [farm for farm in trained.farms if history.capacity_mw[farm.name].iloc[-1] > 0]
    for farm in borrowers:
        lenders = {name: models[name] for name in _nearest(farm, still_running or trained.farms, history)}
        all_models[farm.name] = method.borrow(lenders, history, farm.name)

    # A group or total that includes a borrower needs its model extended. One with no model starts from the total's.
    total_model = models.get(TOTAL) or models[trained.farms[0].name]
    for name in (*config.groups, TOTAL):
        if name not in models or not trained_names.issuperset(history.farms_of(name)):
            all_models[name] = method.borrow({name: models.get(name, total_model)}, history, name)
    return all_models, tuple(farm.name for farm in borrowers)
