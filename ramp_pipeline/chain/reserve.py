"""Size the reserve to hold against the largest swing of wind power, in the next hours or in blocks of the day.

Upward reserve covers a fall of wind power, and downward reserve covers a rise.
"""

from collections.abc import Iterator
from datetime import timedelta
from itertools import pairwise

import numpy as np
import pandas as pd

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config.console_settings import Reserve
from ramp_pipeline.history.past import History

COLUMNS = ["target", "issue_time", "hours", "confidence", "up_mw", "down_mw"]
_TIME = "datetime64[us, UTC]"
_BLOCK_TYPES = {
    "target": "str",
    "issue_time": _TIME,
    "start": _TIME,
    "end": _TIME,
    "confidence": "float",
    "up_mw": "float",
    "down_mw": "float",
}
BLOCK_COLUMNS = list(_BLOCK_TYPES)
_DAY = timedelta(days=1)


def largest_swings(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return each path's largest fall from an earlier peak, and its largest rise from an earlier trough.

    Time runs along the last axis of `paths`, which the results lack.
    """
    fall = np.maximum.accumulate(paths, axis=-1) - paths
    rise = paths - np.minimum.accumulate(paths, axis=-1)
    return fall.max(axis=-1), rise.max(axis=-1)


def _scenario_paths(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str]
) -> Iterator[tuple[str, pd.DatetimeIndex, np.ndarray, np.ndarray]]:
    """Yield, for each batch and target: the target, the issue times, the scenarios and the capacity in MW.

    Each scenario starts with the power at the issue time, so their shape is (issues, members, 1 + leads). The capacity
    has shape (issues, leads).
    """
    for batch, scenarios in chain.draw_batches(history, times, targets):
        delivered = batch.fleet.delivered
        for target, members in scenarios.items():
            measured_or_cleaned = delivered.measured[target].fillna(delivered.power[target])
            at_issue = measured_or_cleaned[batch.times].to_numpy()[:, None, None]
            first_points = np.where(np.isnan(at_issue), members[..., :1], at_issue)
            paths = np.concatenate([first_points, members], axis=-1)
            yield target, batch.times, paths, batch.declared_mw(target)["capacity_mw"]


def reserve_table(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str], settings: Reserve
) -> pd.DataFrame:
    """Return the reserve for the `settings.window` after each issue time, as a table with the `COLUMNS`.

    It covers the largest swing in the share `settings.confidence` of the scenarios. The table is empty for a method
    with no scenarios.
    """
    n_leads = min(settings.window // history.step, chain.config.n_leads)
    hours = n_leads * history.step / timedelta(hours=1)
    parts = []
    for target, issue_times, paths, capacity_mw in _scenario_paths(chain, history, times, targets):
        swings = np.quantile(largest_swings(paths[..., : n_leads + 1]), settings.confidence, axis=-1)
        up_mw, down_mw = swings * capacity_mw[:, :n_leads].max(axis=1)
        values = (target, issue_times, hours, settings.confidence, up_mw, down_mw)
        parts.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)


def block_edges(issue_time: pd.Timestamp, block: timedelta, timezone: str) -> pd.DatetimeIndex:
    """Return the edges, in UTC, of the blocks from the start of today to the end of tomorrow.

    Blocks follow the local clock, so one in which the clocks change is an hour longer or shorter.
    """
    midnight = issue_time.tz_convert(timezone).tz_localize(None).floor("D")
    clock_times = pd.date_range(midnight, midnight + 2 * _DAY, freq=block)
    is_summer_time = np.ones(len(clock_times), bool)  # Of a time that the clocks repeat, take the first.
    edges = clock_times.tz_localize(timezone, ambiguous=is_summer_time, nonexistent="shift_forward")
    return edges.tz_convert("UTC").unique()


def block_reserve_table(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str], settings: Reserve, timezone: str
) -> pd.DataFrame:
    """Return the reserve for each block of today and tomorrow, as a table with the `BLOCK_COLUMNS`.

    Only blocks that lie wholly between the issue time and the horizon are included.
    """
    step = history.step
    rows: list[tuple[object, ...]] = []
    for target, issue_times, paths, capacity_mw in _scenario_paths(chain, history, times, targets):
        for index, issue_time in enumerate(issue_times):
            for start, end in pairwise(block_edges(issue_time, settings.block, timezone)):
                first = (start - issue_time) // step
                last = -((issue_time - end) // step)  # rounded up
                if start < issue_time or last > chain.config.n_leads:
                    continue
                swings = np.quantile(largest_swings(paths[index, :, first : last + 1]), settings.confidence, axis=-1)
                up_mw, down_mw = swings * capacity_mw[index, first:last].max()
                rows.append((target, issue_time, start, end, settings.confidence, up_mw, down_mw))
    return block_table(rows)


def block_table(rows: list[tuple[object, ...]] | None = None) -> pd.DataFrame:
    """Return the rows as a table with the `BLOCK_COLUMNS`, whose types are the same whether or not there are rows."""
    return pd.DataFrame(rows, columns=BLOCK_COLUMNS, dtype=object).astype(_BLOCK_TYPES)
