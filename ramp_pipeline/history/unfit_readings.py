"""Find readings that later ones show to be faults of telemetry. This reads ahead, so no forecast may use it."""

from collections.abc import Callable, Sequence
from functools import reduce
from operator import or_

import pandas as pd

from ramp_pipeline.config import TOTAL, Cleaning
from ramp_pipeline.history.past import History
from ramp_pipeline.quality.spikes import mark_spikes

_SPOILING_SHARE = 0.1  # A sum is unfit where farms with this share of its capacity are.


def spikes_of(
    history: History, cleaning: Cleaning, marks: Sequence[Callable[..., pd.Series]] = (mark_spikes,)
) -> pd.DataFrame:
    """Return a mask like `history.measured` that is true where any of the functions in `marks` flags a reading."""
    masks = (history.measured.apply(mark, args=(history.step, cleaning)) for mark in marks)
    spikes = reduce(or_, masks)
    # One farm's spike is too diluted to be detected in the total, but spoils it all the same.
    spiked_mw = spikes * history.capacity_mw
    for name in (*history.groups, TOTAL):
        farms_spiked_mw = spiked_mw[list(history.farms_of(name))].sum(axis=1)
        spikes[name] |= farms_spiked_mw >= _SPOILING_SHARE * history.capacity_mw[name]
    return spikes
