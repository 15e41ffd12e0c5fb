"""Write the `why` column of the episode table: a sentence or two on why a ramp is expected."""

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
_CUT_OUT = 20  # From this wind speed in m/s on, some of a farm's turbines stop.
_AGREEING_SHARE = 0.5  # Another run agrees if it shows more than this share of the newest run's change.
_FLAT_SHARE = 0.05  # A change of the wind by less than this share of its level does not explain a ramp.
_SAME_HEIGHT_SHARE = 0.9  # Series with at least this share of the highest mean speed are taken to be at that height.
_SOON = pd.Timedelta(hours=3)
# For each cause or kind of incident: the reason for a down ramp, and the reason for an up ramp.
_REASONS = {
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


def _main_variable(feed: Weather, history: History) -> Runs:
    """Return the runs of the one variable by which a source explains a ramp. The result is cached on the feed."""
    cache_key = (__name__, history.step)
    if cache_key not in feed.derived:
        feed.derived[cache_key] = align_columns(feed, history.step, _main_column(feed))
    return feed.derived[cache_key]


def _main_column(feed: Weather) -> dict[str, np.ndarray]:
    """Return the source's wind speed at its windiest height, or else its first variable, such as a vendor's power."""
    columns = columns_of(feed, feed.variables)
    speeds = [np.hypot(columns[u], columns[v]) for u, v in components(feed.variables).items()]
    if not speeds:
        names = [name for name in feed.variables if is_wind(name) and not is_bearing(name) and "gust" not in name]
        speeds = [columns[name] for name in names]
    if not speeds:
        return {feed.variables[0]: columns[feed.variables[0]]}
    # An ensemble's members, or a region's points, are about as windy as one another, and are averaged.
    with warnings.catch_warnings(action="ignore"):  # NumPy warns of the mean of no values.
        means = np.nanmean(speeds, axis=1)
        is_lower = means < _SAME_HEIGHT_SHARE * np.nanmax(means)
        return {_SPEED: np.nanmean(np.array(speeds)[~is_lower], axis=0)}


def explain(
    history: History, farms: Sequence[str], issue_time: pd.Timestamp, episode: Episode, incident: str | None = None
) -> str:
    """Say why the episode's ramp is expected, from its cause or from the weather runs that had arrived.

    `farms` are those that drive the ramp. `incident` is the kind of incident under way at the first of them, if any.
    """
    if episode.cause == WIND:
        return _explain_by_wind(history, farms, issue_time, episode)
    down_reason, up_reason = _REASONS[episode.cause]
    # A current incident explains a fall that has begun, or a return. It does not explain a fall that is still ahead.
    fits_incident = episode.direction == "up" or episode.start <= issue_time
    if incident and _CAUSE_OF[incident] == episode.cause and fits_incident:
        down_reason, up_reason = _REASONS[incident]
    return down_reason if episode.direction == "down" else up_reason


def _weather_over_episode(
    history: History, farms: Sequence[str], issue_time: pd.Timestamp, episode: Episode
) -> dict[tuple[str, str], np.ndarray]:
    """Return the weather at the episode's start and end, by source and variable, averaged over the farms.

    Each array has shape (2, 2): a row for the newest run and one for the run before, and a column for the start and
    one for the end. A source whose newest run does not cover both times is left out.
    """
    start = max(episode.start, issue_time + history.step)
    end = episode.start + pd.Timedelta(hours=episode.duration_h)
    times = pd.DatetimeIndex([time.as_unit("us") for time in (issue_time, start, end)])
    issue_step, *valid_steps = step_numbers(times, history.step)

    by_source: dict[tuple[str, str], list[np.ndarray]] = {}
    feeds = [feed for farm in farms for feed in history.feeds.get(farm, ()) if feed.variables]
    for feed in feeds:
        runs = _main_variable(feed, history)
        values = np.array([runs.at(issue_step, np.array(valid_steps), older)[:, 0] for older in (0, 1)])
        if not np.isnan(values[0]).any():
            by_source.setdefault((feed.source, runs.variables[0]), []).append(values)
    return {key: np.mean(by_farm, axis=0) for key, by_farm in by_source.items()}


def _explain_by_wind(history: History, farms: Sequence[str], issue_time: pd.Timestamp, episode: Episode) -> str:
    """Say how the first source's wind changes over the episode, and whether other runs and sources agree."""
    weather = _weather_over_episode(history, farms, issue_time, episode)
    if not weather:
        return "No weather run covers it, so it rests on the recent power alone."
    source, variable = next(iter(weather))
    newest_run, previous_run = weather.pop((source, variable))
    before, after = newest_run
    change = after - before
    is_up = episode.direction == "up"
    change_with_ramp = change if is_up else -change
    if variable == _SPEED:
        sentence = f"The forecast wind goes from {before:.1f} to {after:.1f} m/s"
    else:
        sentence = f"The forecast '{variable}' goes from {before:.3g} to {after:.3g}"

    if variable == _SPEED and change_with_ramp < 0 and max(newest_run) >= _CUT_OUT:
        sentence += ": turbines restart after a high-wind shutdown" if is_up else ": a high-wind shutdown"
    elif change_with_ramp < _FLAT_SHARE * abs(before):
        if episode.start < issue_time + _SOON:
            return f"{sentence}, so power returns to the weather's path."
        return f"{sentence}, which alone would not make it."

    def verdict(run: np.ndarray, least_share: float) -> str:
        return "agrees" if (run[1] - run[0]) / change > least_share else "disagrees"

    sentences = [f"{sentence}."]
    if not np.isnan(previous_run).any():
        sentences.append(f"The run before {verdict(previous_run, _AGREEING_SHARE)}.")
    for (other_source, other_variable), (other_run, _) in weather.items():
        # Another variable has another scale, so it need only change in the same direction.
        least_share = _AGREEING_SHARE if other_variable == variable else 0.0
        sentences.append(f"'{other_source}' {verdict(other_run, least_share)} with '{source}'.")
    return " ".join(sentences)
