"""Give the farms that were not trained on the models of their nearest, and take them into the sums."""

import math
from collections.abc import Mapping

from ramp_pipeline.config import TOTAL, Config, Farm
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Stages

_LENDERS = 6


def _distance(one: Farm, other: Farm) -> float:
    """In degrees of latitude. Where a position is unknown, the order of the settings decides."""
    if one.latitude is None or one.longitude is None or other.latitude is None or other.longitude is None:
        return math.inf
    east = ((one.longitude - other.longitude + 180) % 360 - 180) * math.cos(math.radians(one.latitude))
    return math.hypot(one.latitude - other.latitude, east)


def with_borrowers(
    config: Config, history: History, trained: Config, models: Mapping[str, Stages]
) -> tuple[dict[str, Stages], tuple[str, ...]]:
    """Models for every target of `config`, and the farms that borrow."""
    method, found = make_method(config), dict(models)
    own = {farm.name for farm in trained.farms}
    if not (borrowers := [farm for farm in config.farms if farm.name not in own]):
        return found, ()
    for farm in borrowers:
        nearest = sorted(trained.farms, key=lambda other: _distance(farm, other))[:_LENDERS]
        found[farm.name] = method.borrow([models[each.name] for each in nearest], history, farm.name)
    whole = models.get(TOTAL) or models[trained.farms[0].name]
    for name in (*config.groups, TOTAL):
        if name not in models or not own.issuperset(history.farms_of(name)):
            found[name] = method.borrow([models.get(name, whole)], history, name)
    return found, tuple(farm.name for farm in borrowers)
