"""Work out the `status` column of a forecast, which says what was degraded when the forecast was made.

A status is `ok`, or a list of causes joined by `;`. A cause that affects only some of a target's farms names them, as
in `power_late:north,south;weather_short`.
"""

from collections.abc import Mapping, Sequence
from itertools import compress

import numpy as np
import pandas as pd

from ramp_pipeline.availability.incidents import FLAT, TRIPPED
from ramp_pipeline.chain.as_run.farm_ahead import FarmAhead
from ramp_pipeline.config import TOTAL, Config
from ramp_pipeline.history.past import History, Weather
from ramp_pipeline.months import epoch_seconds

OK = "ok"
ASSUMED_ISSUE_TIME = "assumed_issue_time"
BORROWED = "borrowed_model"
LEFT_OUT = "left_out"
CURTAILED = "curtailed"
BLIND = {"weather_missing", "no_weather"}
"""The causes that leave a forecast with no weather. If one holds for every farm, having no alert means little."""
# A run may come this much later than usual. That covers the 25-hour day of a source that runs on local time.
_GRACE_S = 3600
_MAX_NAMED_FARMS = 5


def assumed_sources(config: Config) -> list[str]:
    """Name the weather sources whose issue times are assumed, as `farm/source`.

    They bear on every target, because a farm's forecast may use its neighbours' weather.
    """
    sources = {f"{farm.name}/{name}": source for farm in config.farms for name, source in farm.sources.items()}
    return [name for name, source in sources.items() if source.assumes_issue_time]


def faults_of(history: History, target: str, faults: Sequence[str]) -> list[str]:
    """Select the `faults` that bear on a target, and merge those with the same cause.

    Each fault is written `cause` or `cause:farm`. In the result, a cause names its farms unless it affects them all.
    """
    target_farms = set(history.farms_of(target))
    farms_by_cause: dict[str, list[str]] = {}
    for fault in faults:
        cause, _, farm = fault.partition(":")
        if not farm:
            farms_by_cause.setdefault(cause, [])
        elif farm in target_farms or target == TOTAL:
            farms_by_cause.setdefault(cause, []).append(farm)
    return [
        cause if not farms or set(farms) == target_farms else _with_farm_names(cause, farms)
        for cause, farms in farms_by_cause.items()
    ]


def _with_farm_names(cause: str, farms: Sequence[str]) -> str:
    """Return `cause:north,south`, or `cause:12 farms` if there are too many to name."""
    if len(farms) > _MAX_NAMED_FARMS:
        return f"{cause}:{len(farms)} farms"
    return f"{cause}:{','.join(farms)}"


def usual_run_gaps(history: History) -> dict[str, float]:
    """Return, by `farm/source`, the number of seconds within which nine runs in ten follow the one before.

    The keys also record which sources a model was trained on. So a source whose runs do not overlap its farm's power
    is left out, unless the farm has no other.
    """
    usual_gaps_s = {}
    for feeds in history.feeds.values():
        overlapping = [feed for feed in feeds if history.overlaps(feed)]
        for feed in overlapping or feeds:
            gaps_s = np.diff(np.unique(epoch_seconds(feed.runs["issue_time"])))
            if len(gaps_s):
                usual_gaps_s[f"{feed.farm}/{feed.source}"] = float(np.quantile(gaps_s, 0.9, method="lower"))
    return usual_gaps_s


def _trained_feeds(history: History, farm: str, run_gaps_s: Mapping[str, float]) -> Sequence[Weather]:
    """Return the farm's sources that the model was trained on, or all its sources if it was trained on none."""
    feeds = history.feeds.get(farm, [])
    trained = [feed for feed in feeds if f"{farm}/{feed.source}" in run_gaps_s]
    if trained or not feeds:
        return trained
    # The settings have replaced every source that the model knows. Those have no runs, so its weather is missing.
    replaced = [name.removeprefix(f"{farm}/") for name in run_gaps_s if name.startswith(f"{farm}/")]
    return [history.feed(farm, source) for source in replaced] or feeds


def run_age_and_reach(feed: Weather, issue_times: pd.DatetimeIndex) -> tuple[np.ndarray, np.ndarray]:
    """Return, for each issue time, the seconds since the last run arrived and the seconds ahead that the runs reach.

    Before the first run has arrived, the age is infinite and the reach is minus infinity.
    """
    if __name__ not in feed.derived:
        arrivals_s = np.r_[-np.inf, epoch_seconds(feed.runs["issue_time"]) + feed.delay.total_seconds()]
        last_valid_s = np.maximum.accumulate(np.r_[-np.inf, epoch_seconds(feed.runs["valid_time"])])
        feed.derived[__name__] = arrivals_s, last_valid_s
    arrivals_s, last_valid_s = feed.derived[__name__]
    now_s = epoch_seconds(issue_times)
    newest = np.searchsorted(arrivals_s, now_s, side="right") - 1
    return now_s - arrivals_s[newest], last_valid_s[newest] - now_s


def is_late(feed: Weather, age_s: np.ndarray, run_gaps_s: Mapping[str, float]) -> np.ndarray:
    """Return whether the next run is overdue, given the age of the newest one and the `usual_run_gaps`."""
    return age_s > run_gaps_s.get(f"{feed.farm}/{feed.source}", np.inf) + _GRACE_S


def find_status(
    history: History,
    issue_times: pd.DatetimeIndex,
    target: str,
    n_leads: int,
    causes: Mapping[str, np.ndarray],
    run_gaps_s: Mapping[str, float],
    uses_weather: bool,
    as_run: Mapping[str, FarmAhead] | None = None,
) -> pd.api.extensions.ExtensionArray:
    """Return the target's `status` for each issue time and lead, in the order of the forecast table's rows.

    `causes` are those that the caller knows of, each with a mask of the issue times at which it applies. `as_run`
    gives each farm's incidents and curtailments.
    """
    farms = history.farms_of(target)
    rows = history.positions(issue_times)
    is_running = {farm: history.capacity_mw[farm].to_numpy()[rows] > 0 for farm in farms}
    ahead = {farm: as_run[farm] for farm in farms} if as_run else {}
    step_s = history.step.total_seconds()

    # Each note is an array with one text for each issue time, which is empty where its cause does not apply.
    notes = [np.where(applies, cause, "") for cause, applies in causes.items()]
    notes += _incident_notes(ahead)
    notes += _power_notes(history, rows, is_running, ahead)

    shortest_reach_s = np.full(len(issue_times), np.inf)
    if uses_weather:
        is_overdue, reach_s = _weather_by_farm(history, issue_times, is_running, run_gaps_s)
        is_missing = {farm: reach < step_s for farm, reach in reach_s.items()}
        if reach_s:
            notes.append(_note("weather_missing", is_missing))
            notes.append(_note("weather_late", {farm: is_overdue[farm] & ~is_missing[farm] for farm in reach_s}))
        else:
            notes.append(np.full(len(issue_times), "no_weather"))
        for farm, reach in reach_s.items():
            shortest_reach_s = np.minimum(shortest_reach_s, np.where(is_missing[farm], np.inf, reach))

    is_beyond_weather = step_s * np.arange(1, n_leads + 1) > shortest_reach_s[:, None]
    return _with_curtailed(_join_notes(notes, is_beyond_weather), ahead)


def _incident_notes(ahead: Mapping[str, FarmAhead]) -> list[np.ndarray]:
    """Return the notes `tripped` and `power_flat`."""
    if not ahead:
        return []
    notes = []
    for kind in (TRIPPED, FLAT):
        has_incident = {name: farm.state.incidents[kind].holds[farm.newest] for name, farm in ahead.items()}
        notes.append(_note(kind, has_incident))
    return notes


def _power_notes(
    history: History, rows: np.ndarray, is_running: Mapping[str, np.ndarray], ahead: Mapping[str, FarmAhead]
) -> list[np.ndarray]:
    """Return the notes `power_missing` and `power_late`.

    A reading is late while cleaning still holds an earlier one in its place, and missing after that.
    """
    is_missing = {}
    is_overdue = {}
    for farm, is_expected in is_running.items():
        if ahead:
            is_expected = is_expected & ~ahead[farm].has_excluded_reading
        is_missing[farm] = np.isnan(history.power[farm].to_numpy()[rows]) & is_expected
        is_overdue[farm] = np.isnan(history.measured[farm].to_numpy()[rows]) & is_expected & ~is_missing[farm]
    return [_note("power_missing", is_missing), _note("power_late", is_overdue)]


def _weather_by_farm(
    history: History,
    issue_times: pd.DatetimeIndex,
    is_running: Mapping[str, np.ndarray],
    run_gaps_s: Mapping[str, float],
) -> tuple[dict[str, np.ndarray], dict[str, np.ndarray]]:
    """Return, for each farm with weather, whether any source is late and how many seconds ahead the longest reaches."""
    is_overdue: dict[str, np.ndarray] = {}
    reach_s: dict[str, np.ndarray] = {}
    for farm, running in is_running.items():
        for feed in _trained_feeds(history, farm, run_gaps_s):
            age_s, feed_reach_s = run_age_and_reach(feed, issue_times)
            feed_reach_s = np.where(running, feed_reach_s, np.inf)  # A retired farm needs no weather.
            is_overdue[farm] = is_overdue.get(farm, False) | (is_late(feed, age_s, run_gaps_s) & running)
            reach_s[farm] = np.maximum(reach_s.get(farm, -np.inf), feed_reach_s)
    return is_overdue, reach_s


def _join_notes(notes: Sequence[np.ndarray], is_beyond_weather: np.ndarray) -> pd.api.extensions.ExtensionArray:
    """Join each issue time's notes into a status, and add `weather_short` where `is_beyond_weather` is true.

    `is_beyond_weather` has shape (issues, leads), and the result is that shape flattened.
    """
    joined = np.array([";".join(filter(None, texts)) for texts in zip(*notes, strict=True)])
    # There are few distinct texts, so each is built once in both forms, and the rows refer to them by number.
    codes, distinct_texts = pd.factorize(joined)
    choices = []
    for text in distinct_texts:
        choices.append(text or OK)
        choices.append(f"{text};weather_short" if text else "weather_short")
    choice_of_row = 2 * codes[:, None] + is_beyond_weather
    return pd.array(choices, dtype="str").take(choice_of_row.ravel())


def _with_curtailed(
    status: pd.api.extensions.ExtensionArray, ahead: Mapping[str, FarmAhead]
) -> pd.api.extensions.ExtensionArray:
    """Add the cause `curtailed` at the leads that a curtailment covers."""
    if not any(farm.state.farm.curtailed or farm.state.is_curtailed.any() for farm in ahead.values()):
        return status
    notes = _note(CURTAILED, {name: farm.is_curtailed.ravel() for name, farm in ahead.items()})
    joined = [note if old == OK else f"{old};{note}" for old, note in zip(status, notes, strict=True)]
    return pd.array(np.where(notes == "", status, joined), dtype="str")


def _note(cause: str, is_affected: Mapping[str, np.ndarray]) -> np.ndarray:
    """Turn one mask for each farm into one text for each position of the masks.

    The text is empty if no farm is affected, the cause alone if all are, and otherwise the cause with the farms' names.
    """

    def describe(flags: np.ndarray) -> str:
        if not flags.any():
            return ""
        if flags.all():
            return cause
        return _with_farm_names(cause, list(compress(is_affected, flags)))

    flags_by_position = np.array(list(is_affected.values())).T
    texts: dict[bytes, str] = {}  # Most positions share their flags, so each pattern is described once.
    for flags in flags_by_position:
        pattern = flags.tobytes()
        if pattern not in texts:
            texts[pattern] = describe(flags)
    return np.array([texts[flags.tobytes()] for flags in flags_by_position])
