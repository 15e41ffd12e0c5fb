"""Hand the newest forecast to the alerts, and raise an alarm when forecasts have stopped."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, open_announcer, read_state
from ramp_pipeline.alerts.forecast_notices import announce
from ramp_pipeline.alerts.monitoring import watched
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.config import Config
from ramp_pipeline.errors import StorageError
from ramp_pipeline.history.past import History
from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, issued_under, read_issued
from ramp_pipeline.pipeline.live.snapshot import Snapshot, stale_after
from ramp_pipeline.storage.tables import Tables

log = logging.getLogger(__name__)


class ToAnnounce(NamedTuple):
    """What the alerts need to know of one forecast."""

    config: Config
    """The settings under which the forecast was made."""
    forecast: pd.DataFrame
    episodes: pd.DataFrame
    facts: dict[str, Any]
    """As in `Snapshot.facts`. Empty for a forecast that was read from the archive."""
    past: History | None
    """The readings before the forecast, if they are known."""


def claim_as_newest(root: Path, config: Config, time: pd.Timestamp) -> bool:
    """Return whether `time` is the newest issue time. If it is, note it as the next to be announced."""
    if time > pd.Timestamp.now("UTC") + config.step:
        # Following it would make every real forecast until then look out of order.
        log.warning("This issue time is in the future, so the forecast is archived and raises no alert")
        return False
    with open_announcer(root, config) as announcer:
        if announcer.state.issued and time < announcer.state.issued:
            log.info("A later forecast has already gone out, so this one is archived and raises no alert")
            return False
        announcer.state.issued = time
        announcer.state.is_announced = False
    return True


def announce_latest(
    root: Path,
    config: Config,
    read_snapshot: Callable[[], Snapshot | None],
    open_tables: Callable[[], Tables],
    now: pd.Timestamp | None,
    issue_time: pd.Timestamp | None,
) -> None:
    """Announce the latest forecast, unless that has been done, and deliver what is due.

    The snapshot is read only if there is something to announce, and the archive only if that is of another time.
    """
    clock = now or pd.Timestamp.now("UTC").floor("s")
    with watched(root, config, "announcing", now or issue_time or clock):
        state = read_state(root)
        if state.issued and not state.is_announced:
            time = pd.Timestamp(state.issued).tz_convert("UTC")
            snapshot = read_snapshot()
            if snapshot and snapshot.time == time:
                latest = _from_snapshot(config, snapshot)
            else:
                latest = _from_archive(root, config, open_tables(), time)
            with open_announcer(root, config) as announcer:
                # Another process may have announced it, or issued a newer one, in the meantime.
                if announcer.state.issued == time and not announcer.state.is_announced:
                    announce(announcer, *latest)
        deliver(root, config.delivery, clock)


def _from_snapshot(config: Config, snapshot: Snapshot) -> ToAnnounce:
    config = config.with_stored(snapshot.facts["terms"])
    past = History(config.step, snapshot.measured, snapshot.power, snapshot.capacity_mw, ())
    return ToAnnounce(config, snapshot.forecast, snapshot.episodes, snapshot.facts, past)


def _from_archive(root: Path, config: Config, tables: Tables, time: pd.Timestamp) -> ToAnnounce:
    table = read_issued(tables, config.targets, FORECAST, time)
    episodes = read_issued(tables, config.targets, EPISODES, time)
    if table.empty:
        raise StorageError(f"The forecast of {time} is gone from the archive. Run `ramp forecast`.")
    return ToAnnounce(issued_under(root, config, table["model_version"].iloc[0]), table, episodes, {}, None)


def watch_for_stale_forecasts(root: Path, config: Config, now: pd.Timestamp) -> None:
    """Raise the alarm `stale`, once, if no forecast has been issued for `delivery.stale_after`."""
    limit = stale_after(config)
    with open_announcer(root, config) as announcer:
        state = announcer.state
        state.first_watched = state.first_watched or now
        if now - (state.issued or state.first_watched) > limit:
            state.fresh_from = now - limit
            since = f"since {announcer.local(state.issued)}" if state.issued else "yet"
            text = f"No forecast has been issued {since}. Until one is, no alert does not mean no ramp."
            announcer.raise_once("stale", now, Alarm(text=text))
