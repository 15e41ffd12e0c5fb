"""The reserve to hold against the largest swing: of the next hours, and of each block of the next day."""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config.console_settings import Reserve
from ramp_pipeline.history.past import History

COLUMNS = ["target", "issue_time", "hours", "confidence", "up_mw", "down_mw"]
BLOCK_COLUMNS = ["target", "issue_time", "start", "end", "confidence", "up_mw", "down_mw"]
_DAY = timedelta(days=1)


def largest_swings(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest fall from a peak and the largest rise from a trough, along the last axis."""
    fall, rise = np.maximum.accumulate(paths, axis=-1) - paths, paths - np.minimum.accumulate(paths, axis=-1)
    return fall.max(axis=-1), rise.max(axis=-1)


def _paths(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str]
) -> Iterator[tuple[str, pd.DatetimeIndex, np.ndarray, np.ndarray]]:
    """A target, some issue times, its scenarios from the issue time on, and its MW at each of their leads.

    The last two are (issues, members, 1 + leads) and (issues, leads).
    """
    for batch, drawn in chain.draw_batches(history, times, targets):
        seen = batch.fleet.delivered
        for target, members in drawn.items():
            now = seen.measured[target].fillna(seen.power[target])[batch.times].to_numpy()[:, None, None]
            paths = np.concatenate([np.where(np.isnan(now), members[..., :1], now), members], axis=-1)
            yield target, batch.times, paths, batch.declared_mw(target)["capacity_mw"]


def reserve_table(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str], settings: Reserve
) -> pd.DataFrame:
    """Upward reserve covers a fall of wind power, and downward reserve a rise. Empty for a method with no scenarios."""
    n_leads, parts = min(settings.window // history.step, chain.config.n_leads), []
    for target, issued, paths, capacity_mw in _paths(chain, history, times, targets):
        sizes = np.quantile(largest_swings(paths[..., : n_leads + 1]), settings.confidence, axis=-1)
        hours, sizes_mw = n_leads * history.step / timedelta(hours=1), sizes * capacity_mw[:, :n_leads].max(axis=1)
        parts.append(
            pd.DataFrame(dict(zip(COLUMNS, (target, issued, hours, settings.confidence, *sizes_mw), strict=True)))
        )
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def block_edges(issue_time: pd.Timestamp, block: timedelta, timezone: str) -> pd.DatetimeIndex:
    """The edges of the blocks from today's midnight to the end of tomorrow, by the local clock, in UTC.

    So a block with a change of the clocks is an hour longer or shorter.
    """
    midnight = issue_time.tz_convert(timezone).tz_localize(None).floor("D")
    clock = pd.date_range(midnight, midnight + 2 * _DAY, freq=block)
    first_pass = np.ones(len(clock), bool)
    return clock.tz_localize(timezone, ambiguous=first_pass, nonexistent="shift_forward").tz_convert("UTC").unique()


def block_reserve_table(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str], settings: Reserve, timezone: str
) -> pd.DataFrame:
    """The same for each block that lies wholly between the issue time and the horizon, up to the end of tomorrow."""
    rows, step = [], history.step
    for target, issued, paths, capacity_mw in _paths(chain, history, times, targets):
        for time, own, own_mw in zip(issued, paths, capacity_mw, strict=True):
            for start, end in pairwise(block_edges(time, settings.block, timezone)):
                first, last = (start - time) // step, -((time - end) // step)
                if start >= time and last <= chain.config.n_leads:
                    sizes = np.quantile(largest_swings(own[:, first : last + 1]), settings.confidence, axis=-1)
                    rows.append((target, time, start, end, settings.confidence, *sizes * own_mw[first:last].max()))
    return block_table(rows)


def block_table(rows: list[tuple[object, ...]] | None = None) -> pd.DataFrame:
    """The columns have the same types with no rows as with many."""
    kinds = ["str", *["datetime64[us, UTC]"] * 3, *["float"] * 3]
    return pd.DataFrame(rows, columns=BLOCK_COLUMNS, dtype=object).astype(dict(zip(BLOCK_COLUMNS, kinds, strict=True)))
