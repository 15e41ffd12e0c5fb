"""Compare alerts with ramps as whole events, matched by when they begin."""

from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import linear_sum_assignment

from ramp_pipeline.ramps.stretches import Stretches

_OUTCOMES = HIT, MISS, FALSE_ALARM = "hit", "miss", "false alarm"
_STANDING_SHARE = 0.75  # A warning counts if at least this share of the forecasts from then on caught the ramp.


def match(observed: np.ndarray, forecast: np.ndarray, tolerance: int, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """Pair observed and forecast starts one to one, and return the pairs' indices into `observed` and into `forecast`.

    All arguments are in steps. Two starts can be paired if they lie within `tolerance`, and if the forecast, which was
    issued `lead` steps before its start, came before the observed start. The pairing has as many pairs as possible,
    and among such pairings the smallest total distance.
    """
    if not len(forecast):
        return np.arange(0), np.arange(0)
    late_by = forecast - observed[:, None]
    distance = np.abs(late_by)
    allowed = (distance <= tolerance) & (late_by < lead)
    candidate_rows = np.flatnonzero(allowed.any(axis=1))
    candidate_columns = np.flatnonzero(allowed.any(axis=0))

    # The reward for a pair exceeds any sum of distances, so one more pair always beats closer pairs.
    reward = (tolerance + 1) * len(candidate_rows)
    cost = (distance - reward) * allowed
    chosen_rows, chosen_columns = linear_sum_assignment(cost[candidate_rows][:, candidate_columns])
    rows = candidate_rows[chosen_rows]
    columns = candidate_columns[chosen_columns]
    is_pair = allowed[rows, columns]
    return rows[is_pair], columns[is_pair]


def find_events(
    label: np.ndarray, size: np.ndarray, alerts: pd.DataFrame, scored: np.ndarray, tolerance: int, max_hole: int
) -> pd.DataFrame:
    """List the hits, misses and false alarms of one direction, at each lead. Times are positions on a grid.

    `label` and `size` describe the measured ramps, with shape (times,). `alerts` has the `lead` (from 1), the valid
    `position` and the `size` of each alert, in order of issue. `scored` says where there was a forecast, with a row
    for each issue position and a column for each lead.

    The result has the columns `lead`, `position` (of the start), `outcome`, `size`, `forecast_size` and `late_by`.
    """
    n_leads = scored.shape[1]
    ramp_positions = np.flatnonzero(label == 1)
    ramps = Stretches.of(ramp_positions, size[ramp_positions], max_hole)
    has_known_start = np.r_[False, ~np.isnan(label)][ramps.first]  # A ramp that comes out of a gap has none.
    # Element k counts the positions before k that hold a ramp or a gap. All beyond the end is a gap.
    padded_label = np.r_[label, np.full(n_leads + tolerance + 1, np.nan)]
    ramps_or_gaps_before = np.r_[0, np.cumsum(padded_label != 0)]

    alert_positions = alerts["position"].to_numpy()
    alert_sizes = alerts["size"].to_numpy()
    rows_by_lead = alerts.groupby("lead").indices
    parts = []
    for lead in range(1, n_leads + 1):
        rows = rows_by_lead.get(lead, np.arange(0))
        episodes = Stretches.of(alert_positions[rows], alert_sizes[rows], max_hole)
        paired_ramps, paired_episodes = match(ramps.first, episodes.first, tolerance, lead)

        issue_positions = ramps.first - lead
        is_counted = has_known_start & (issue_positions >= 0) & scored[issue_positions.clip(0), lead - 1]
        parts.append(_hits_and_misses(lead, ramps, episodes, paired_ramps, paired_episodes, is_counted))

        # An episode is false only if it is unpaired, and overlaps neither a ramp nor a gap.
        is_false = ramps_or_gaps_before[episodes.last + 1] == ramps_or_gaps_before[episodes.first]
        is_false[paired_episodes] = False
        parts.append(_false_alarms(lead, episodes, is_false))

    columns: dict[str, Any] = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    columns["outcome"] = pd.array(_OUTCOMES, "str").take(columns["outcome"])
    return pd.DataFrame(columns)


def _hits_and_misses(
    lead: int,
    ramps: Stretches,
    episodes: Stretches,
    paired_ramps: np.ndarray,
    paired_episodes: np.ndarray,
    is_counted: np.ndarray,
) -> dict[str, np.ndarray]:
    """Return the columns of `find_events` for the ramps that count at one lead. Outcomes are indices of `_OUTCOMES`."""
    late_by = np.full(len(ramps.first), np.nan)
    late_by[paired_ramps] = episodes.first[paired_episodes] - ramps.first[paired_ramps]
    forecast_size = np.full(len(ramps.first), np.nan)
    forecast_size[paired_ramps] = episodes.size[paired_episodes]
    outcome = np.where(np.isnan(late_by), _OUTCOMES.index(MISS), _OUTCOMES.index(HIT))
    return {
        "lead": np.full(is_counted.sum(), lead),
        "position": ramps.first[is_counted],
        "outcome": outcome[is_counted],
        "size": ramps.size[is_counted],
        "forecast_size": forecast_size[is_counted],
        "late_by": late_by[is_counted],
    }


def _false_alarms(lead: int, episodes: Stretches, is_false: np.ndarray) -> dict[str, np.ndarray]:
    """Return the columns of `find_events` for the false episodes at one lead. Outcomes are indices of `_OUTCOMES`."""
    n_false = is_false.sum()
    unknown = np.full(n_false, np.nan)
    return {
        "lead": np.full(n_false, lead),
        "position": episodes.first[is_false],
        "outcome": np.full(n_false, _OUTCOMES.index(FALSE_ALARM)),
        "size": unknown,
        "forecast_size": episodes.size[is_false],
        "late_by": unknown,
    }


def event_terms(events: pd.DataFrame) -> pd.DataFrame:
    """Add columns to a scorecard's events that say what each one contributes to the `EVENT_SUMS`."""
    outcome = events["outcome"]
    return events.assign(
        ramps=outcome != FALSE_ALARM,
        caught=outcome == HIT,
        false_episodes=outcome == FALSE_ALARM,
        timing_error_sum=events["late_h"].abs(),
        size_error_sum=(events["forecast_size_mw"] - events["size_mw"]).abs(),
    )


def scores_by_cause(events: pd.DataFrame) -> pd.DataFrame:
    """Count the `ramps`, those `caught` and the `false_episodes` by forecaster and cause, with the `caught_share`.

    Events that release 0.2 stored have no cause, and are left out.
    """
    if "cause" not in events:
        events = events.assign(cause=np.nan)
    by_cause = event_terms(events).groupby(["forecaster", "cause"], sort=False)
    sums = by_cause[["ramps", "caught", "false_episodes"]].sum()
    sums["caught_share"] = sums["caught"] / sums["ramps"]
    return sums[["ramps", "caught", "caught_share", "false_episodes"]]


def hours_of_warning(events: pd.DataFrame) -> pd.DataFrame:
    """Return, by forecaster, the number of `ramps`, how many it `warned` of, and the median `warning_h` of those.

    Among many leads, some catch a ramp by chance, so a warning counts only if it was kept up. It starts with the
    earliest forecast that caught the ramp and from which on most forecasts did. It ends when the rule begins to hold.
    """
    ramps = events[events["outcome"] != FALSE_ALARM].sort_values("lead_h")
    ramp_keys = [ramps[key] for key in ("forecaster", "direction", "time")]
    is_caught = (ramps["outcome"] == HIT).groupby(ramp_keys)
    n_caught_since = is_caught.cumsum()
    n_forecasts_since = is_caught.cumcount() + 1
    was_kept_up = n_caught_since >= _STANDING_SHARE * n_forecasts_since
    hours_ahead = ramps["lead_h"] - ramps["late_h"]  # This is NaN for a miss.
    warning_h = hours_ahead.where(was_kept_up).groupby(ramp_keys).max()
    return warning_h.groupby("forecaster").agg(ramps="size", warned="count", warning_h="median")
