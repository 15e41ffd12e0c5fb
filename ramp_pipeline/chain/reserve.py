"""The reserve to hold against the next hours' largest swing."""

import numpy as np
import pandas as pd

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config.console_settings import Reserve
from ramp_pipeline.history.past import History

COLUMNS = ["target", "issue_time", "hours", "confidence", "up_mw", "down_mw"]


def largest_swings(paths: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The largest fall from a peak and the largest rise from a trough, along the last axis."""
    fall, rise = np.maximum.accumulate(paths, axis=-1) - paths, paths - np.minimum.accumulate(paths, axis=-1)
    return fall.max(axis=-1), rise.max(axis=-1)


def reserve_table(
    chain: Chain, history: History, times: pd.DatetimeIndex, targets: list[str], settings: Reserve
) -> pd.DataFrame:
    """Upward reserve covers a fall of wind power, and downward reserve a rise. Empty for a method with no scenarios."""
    n_leads, parts = min(settings.window // history.step, chain.config.n_leads), []
    for seen, batch, drawn in chain.draw(history, times, targets):
        for target, members in drawn.items():
            now = seen.measured[target].fillna(seen.power[target])[batch].to_numpy()[:, None, None]
            paths = np.concatenate([np.where(np.isnan(now), members[..., :1], now), members[..., :n_leads]], axis=-1)
            sizes_mw = (
                np.quantile(largest_swings(paths), settings.confidence, axis=-1)
                * seen.capacity_mw[target][batch].to_numpy()
            )
            values = target, batch, n_leads * history.step.total_seconds() / 3600, settings.confidence, *sizes_mw
            parts.append(pd.DataFrame(dict(zip(COLUMNS, values, strict=True))))
    return pd.concat(parts, ignore_index=True) if parts else pd.DataFrame(columns=COLUMNS)
