"""Readings that hindsight shows to be faults of telemetry."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_

import pandas as pd

from ramp_pipeline.config import TOTAL, Cleaning
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.spikes import mark_spikes

_SPOILING_SHARE = 0.1


def spikes_of(
    history: History, cleaning: Cleaning, marks: Sequence[Callable[..., pd.Series]] = (mark_spikes,)
) -> pd.DataFrame:
    """Where any of `marks` holds, by target."""
    spikes = reduce(or_, (history.measured.apply(mark, args=(history.step, cleaning)) for mark in marks))
    # One farm's spike is too diluted to be seen in the total, but spoils it all the same.
    spiked_mw = spikes * history.capacity_mw
    for name in (*history.groups, TOTAL):
        spikes[name] |= (
            spiked_mw[list(history.farms_of(name))].sum(axis=1) >= _SPOILING_SHARE * history.capacity_mw[name]
        )
    return spikes
