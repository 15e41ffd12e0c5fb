"""Why a ramp is expected, in words: from its cause, or from the weather runs that had arrived."""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.as_run.causes import WIND
from ramp_pipeline.chain.episodes import Episode
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.history.runs import Runs, align_columns, columns_of
from ramp_pipeline.history.steps import step_numbers
from ramp_pipeline.wind_names import components, is_bearing, is_wind

_SPEED = "wind speed"
_CUT_OUT = 20  # m/s: from here on, some of a farm's turbines stop
_AGREEING_SHARE = 0.5  # of the newest run's change
_FLAT_SHARE = 0.05  # of the level
_SOON = pd.Timedelta(hours=3)
_REASONS = {  # for a down ramp, and for an up ramp
    "storm": (
        "The forecast wind nears the cut-out speed: a high-wind shutdown.",
        "The wind eases, and turbines restart after a high-wind shutdown.",
    ),
    "outage": ("An outage takes capacity away.", "Capacity returns from an outage."),
    "limit": ("A limit holds output down.", "A limit on output is lifted."),
    TRIPPED: ("Output has fallen to nothing, which the wind does not explain: a trip.", "A tripped farm may return."),
    FLAT: ("Output is held at one value, as by a limit.", "Output that is held at one value may be released."),
}
_CAUSE_OF = {TRIPPED: "outage", FLAT: "limit"}


def _key_series(feed: Weather, history: History) -> Runs:
    """The source's wind speed at its windiest height, or else its first variable, such as a vendor's power."""
    if (key := (__name__, history.step)) not in feed.derived:
        runs, pairs = columns_of(feed, feed.variables), components(feed.variables)
        named = (name for name in feed.variables if is_wind(name) and not is_bearing(name) and "gust" not in name)
        speeds = [np.hypot(runs[u], runs[v]) for u, v in pairs.items()] or [runs[name] for name in named]
        column = {name: runs[name] for name in feed.variables[:1]}
        if speeds:  # an ensemble's members, or a region's points, are about as windy as one another
            with warnings.catch_warnings(action="ignore"):  # of a mean of no values
                means = np.nanmean(speeds, axis=1)
                column = {_SPEED: np.nanmean(np.array(speeds)[~(means < 0.9 * np.nanmax(means))], axis=0)}
        feed.derived[key] = align_columns(feed, history.step, column)
    return feed.derived[key]


def explain(
    history: History, farms: Sequence[str], issue_time: pd.Timestamp, episode: Episode, incident: str | None = None
) -> str:
    """`farms` are those that make the ramp, and `incident` is the kind that is under way at the first of them."""
    if episode.cause == WIND:
        return _explain_by_wind(history, farms, issue_time, episode)
    down, up = _REASONS[episode.cause]
    if incident and _CAUSE_OF[incident] == episode.cause and (episode.direction == "up" or episode.start <= issue_time):
        down, up = _REASONS[incident]
    return down if episode.direction == "down" else up


def _explain_by_wind(history: History, farms: Sequence[str], issue_time: pd.Timestamp, episode: Episode) -> str:
    times = [
        issue_time,
        max(episode.start, issue_time + history.step),
        episode.start + pd.Timedelta(hours=episode.duration_h),
    ]
    issue, *ends = step_numbers(pd.DatetimeIndex([time.as_unit("us") for time in times]), history.step)
    by_source: dict[tuple[str, str], list[np.ndarray]] = {}
    for feed in (feed for farm in farms for feed in history.feeds.get(farm, ()) if feed.variables):
        runs = _key_series(feed, history)
        values = np.array([runs.at(issue, np.array(ends), older)[:, 0] for older in (0, 1)])  # (runs, ends)
        if not np.isnan(values[0]).any():
            by_source.setdefault((feed.source, runs.variables[0]), []).append(values)
    if not by_source:
        return "No weather run covers it, so it rests on the recent power alone."
    ((source, variable), (newest, previous)), *others = (
        (key, np.mean(found, axis=0)) for key, found in by_source.items()
    )
    before, after = newest
    change, sign = after - before, 1 if episode.direction == "up" else -1
    if variable == _SPEED:
        course = f"The forecast wind goes from {before:.1f} to {after:.1f} m/s"
    else:
        course = f"The forecast '{variable}' goes from {before:.3g} to {after:.3g}"

    if variable == _SPEED and sign * change < 0 and max(newest) >= _CUT_OUT:
        course += ": a high-wind shutdown" if sign < 0 else ": turbines restart after a high-wind shutdown"
    elif sign * change < _FLAT_SHARE * abs(before):
        is_soon = episode.start < issue_time + _SOON
        return course + (", so power returns to the weather's path." if is_soon else ", which alone would not make it.")

    def verdict(ends: np.ndarray, scale: float) -> str:
        return "agrees" if (ends[1] - ends[0]) / change > scale else "disagrees"

    views = [] if np.isnan(previous).any() else [f"The run before {verdict(previous, _AGREEING_SHARE)}."]
    views += [
        f"'{name}' {verdict(theirs[0], _AGREEING_SHARE * (kind == variable))} with '{source}'."
        for (name, kind), theirs in others
    ]
    return " ".join([f"{course}.", *views])
