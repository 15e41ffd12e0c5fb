"""Compare alerts with ramps as whole events, matched by when they begin."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ramp_pipeline.ramps.stretches import Stretches

_OUTCOMES = HIT, MISS, FALSE_ALARM = "hit", "miss", "false alarm"
_STANDING_SHARE = 0.75
_COLUMNS = ["lead", "position", "outcome", "size", "forecast_size", "late_by"]


def match(observed: np.ndarray, forecast: np.ndarray, tolerance: int, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """Pair as many starts as can be, one to one, and those as closely as can be. Returns the pairs' indices.

    A forecast start counts only if it was issued, `lead` steps earlier, before the observed one.
    """
    if not len(forecast):
        return np.arange(0), np.arange(0)
    late_by = forecast - observed[:, None]
    allowed = ((distance := np.abs(late_by)) <= tolerance) & (late_by < lead)
    rows, columns = np.flatnonzero(allowed.any(axis=1)), np.flatnonzero(allowed.any(axis=0))
    reward = (tolerance + 1) * len(rows)
    row, column = linear_sum_assignment(((distance - reward) * allowed)[rows][:, columns])
    is_pair = allowed[rows[row], columns[column]]
    return rows[row][is_pair], columns[column][is_pair]


def find_events(
    label: np.ndarray, size: np.ndarray, alerts: pd.DataFrame, scored: np.ndarray, tolerance: int, max_hole: int
) -> pd.DataFrame:
    """The hits, misses and false alarms of one direction, at each lead. Times are positions on a grid.

    `label` and `size` are the measured ones. `alerts` has the `lead` (from 1), valid `position` and `size` of each
    alert, in order of issue. `scored` says, by position of issue and by lead, where there was a forecast.
    """
    holds = np.flatnonzero(label == 1)
    ramps = Stretches.of(holds, size[holds], max_hole)
    # A ramp that comes out of a gap has no known start.
    has_start = np.r_[False, ~np.isnan(label)][ramps.first]
    padded = np.r_[label, np.full(scored.shape[1] + tolerance + 1, np.nan)]
    ramp_or_gap_count = np.r_[0, np.cumsum(padded != 0)]
    positions, sizes, by_lead = alerts["position"].to_numpy(), alerts["size"].to_numpy(), alerts.groupby("lead").indices

    def at_lead(lead: int) -> Iterator[list[np.ndarray]]:
        rows = by_lead.get(lead, np.arange(0))
        episodes = Stretches.of(positions[rows], sizes[rows], max_hole)
        ramp, episode = match(ramps.first, episodes.first, tolerance, lead)
        late_by, forecast_size = np.full((2, len(ramps.first)), np.nan)
        late_by[ramp], forecast_size[ramp] = episodes.first[episode] - ramps.first[ramp], episodes.size[episode]
        counted = has_start & (ramps.first >= lead) & scored[(ramps.first - lead).clip(0), lead - 1]
        outcome = np.where(np.isnan(late_by), _OUTCOMES.index(MISS), _OUTCOMES.index(HIT))
        yield [each[counted] for each in (ramps.first, outcome, ramps.size, forecast_size, late_by)]
        is_false = ramp_or_gap_count[episodes.last + 1] == ramp_or_gap_count[episodes.first]
        is_false[episode] = False
        none = np.full(is_false.sum(), np.nan)
        yield [
            episodes.first[is_false],
            np.full(len(none), _OUTCOMES.index(FALSE_ALARM)),
            none,
            episodes.size[is_false],
            none,
        ]

    parts = [[np.full(len(part[0]), lead), *part] for lead in range(1, scored.shape[1] + 1) for part in at_lead(lead)]
    columns = dict(zip(_COLUMNS, map(np.concatenate, zip(*parts, strict=True)), strict=True))
    return pd.DataFrame(columns | {"outcome": pd.array(_OUTCOMES, "str").take(columns["outcome"])})


def event_terms(events: pd.DataFrame) -> pd.DataFrame:
    """A scorecard's events, each with what it adds to the tallies."""
    outcome = events["outcome"]
    return events.assign(
        ramps=outcome != FALSE_ALARM,
        caught=outcome == HIT,
        false_episodes=outcome == FALSE_ALARM,
        timing_error_sum=events["late_h"].abs(),
        size_error_sum=(events["forecast_size_mw"] - events["size_mw"]).abs(),
    )


def scores_by_cause(events: pd.DataFrame) -> pd.DataFrame:
    """By forecaster and cause. Events that release 0.2 stored have no cause, and are left out."""
    terms = event_terms(events.reindex(columns=list(dict.fromkeys([*events, "cause"]))))
    sums = terms.groupby(["forecaster", "cause"], sort=False)[["ramps", "caught", "false_episodes"]].sum()
    return sums.assign(caught_share=sums["caught"] / sums["ramps"])[
        ["ramps", "caught", "caught_share", "false_episodes"]
    ]


def hours_of_warning(events: pd.DataFrame) -> pd.DataFrame:
    """By forecaster: the `ramps`, those that were `warned` of, and the median `warning_h` of those.

    Among many leads some catch a ramp by chance, so a warning has to stand. It runs from the first forecast that
    caught the ramp, and after which most did, until the rule began to hold.
    """
    ramps = events[events["outcome"] != FALSE_ALARM].sort_values("lead_h")
    keys = [ramps[key] for key in ("forecaster", "direction", "time")]
    caught = (ramps["outcome"] == HIT).groupby(keys)
    stood = caught.cumsum() >= _STANDING_SHARE * (caught.cumcount() + 1)
    warning_h = (ramps["lead_h"] - ramps["late_h"]).where(stood).groupby(keys).max().groupby("forecaster")
    return warning_h.agg(ramps="size", warned="count", warning_h="median")
