"""The live step: forecast, archive, alert and verify. And the watch that is kept between steps."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import Alarm, open_announcer, read_state
from ramp_pipeline.alerts.channels.posting import post, secret
from ramp_pipeline.alerts.forecast_notices import announce
from ramp_pipeline.alerts.monitoring import reason, watched
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, RampError, StorageError, suggest
from ramp_pipeline.pipeline.ingestion.downloads import FETCH_FAILED, Downloads
from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, archive, issued_under, read_issued
from ramp_pipeline.pipeline.live.issuer import Issuer, open_issuer
from ramp_pipeline.pipeline.live.live_scores import verify
from ramp_pipeline.pipeline.live.snapshot import Snapshot, latest_path, stale_after
from ramp_pipeline.storage.exports import export
from ramp_pipeline.storage.project import CONFIG_FILE, Project

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Issued:
    issuer: Issuer
    forecast: pd.DataFrame
    episodes: pd.DataFrame
    config: Config

    @cached_property
    def snapshot(self) -> Snapshot:
        return Snapshot.of(self.config, self.issuer, self.forecast, self.episodes)

    @property
    def time(self) -> pd.Timestamp:
        return self.issuer.issue_times[0]


def issue_live(
    project: Project, issue_time: pd.Timestamp | None = None, verify_every: timedelta = timedelta(hours=6)
) -> Issued:
    """The whole live step. Verification catches up whenever the issue time has moved on by `verify_every`."""
    issued = issue(project, issue_time)
    send_alerts(project, issued)
    with watched(project.root, project.config, "verifying", issued.time):
        state = read_state(project.root)
        if state.issued and (not state.verified or state.issued - state.verified >= verify_every):
            verify(project)
    return issued


def open_live(folder: Path, time: pd.Timestamp | None = None) -> Project:
    """Open a project in order to forecast, so that broken settings are a failed forecast."""
    with _failure_is_alert(folder, None, time):
        return Project.open(folder)


def issue(project: Project, issue_time: pd.Timestamp | None = None) -> Issued:
    """Fetch what is new, forecast every target with the champion, and archive that. Only the forecast is vital."""
    config = project.config
    time = None if issue_time is None else issue_time.tz_convert("UTC").floor(config.step).as_unit("us")
    downloads, faults = Downloads.until(project.root, config, time or _now().floor(config.step)), [FETCH_FAILED]
    # A step may end while it fetches, and a run that fell due then has not been asked for.
    time = time or (downloads.clock.as_unit("us") if config.fetches else None)
    with watched(project.root, config, "fetching", downloads.clock):
        faults = faults if any(outcome.is_failure for outcome in downloads.live()) else []
    with watched(project.root, config, "choosing the targets to tell of", downloads.clock):
        for target in set(config.delivery.followed) - set(config.targets):
            raise ConfigError(f"{CONFIG_FILE}: delivery: unknown target '{target}'. {suggest(target, config.targets)}")
    with _failure_is_alert(project.root, config, time):
        issuer = open_issuer(project, None if time is None else pd.DatetimeIndex([time]), faults)
        table = issuer.forecast()
        issued = Issued(issuer, table, issuer.episodes(table), config)
    with watched(project.root, config, "archiving", issued.time):
        _archive(project, issued)
    if _is_newest(project, issued.time):
        _publish(project, issued)
    return issued


def _archive(project: Project, issued: Issued) -> None:
    """A forecast that cannot be archived waits in the project's folder for the next one."""
    folder = latest_path(project.data).with_name("unarchived")
    try:
        for path in sorted(folder.glob("*.zip")):
            if waiting := Snapshot.read(path):
                terms = project.config.with_stored(waiting.facts["terms"])
                archive(project.root, project.tables, terms, waiting.forecast, waiting.episodes)
                path.unlink(missing_ok=True)
        archive(project.root, project.tables, issued.issuer.chain.config, issued.forecast, issued.episodes)
    except Exception:
        issued.snapshot.write(folder / f"{pd.Timestamp.now('UTC'):%Y%m%dT%H%M%S.%f}.zip")
        raise


def _is_newest(project: Project, time: pd.Timestamp) -> bool:
    """If so, it is noted as the next to be announced."""
    if time > _now() + project.config.step:
        # Following it would make every real forecast until then look out of order.
        log.warning("This issue time is in the future, so the forecast is archived and raises no alert")
        return False
    with (
        watched(project.root, project.config, "alerting", time),
        open_announcer(project.root, project.config) as announcer,
    ):
        if announcer.state.issued and time < announcer.state.issued:
            log.info("A later forecast has already gone out, so this one is archived and raises no alert")
            return False
        announcer.state.issued, announcer.state.is_announced = time, False
    return True


def _publish(project: Project, issued: Issued) -> None:
    """To the page, the exported files and the heartbeat."""
    root, config, settings = project.root, project.config, project.config.delivery
    with watched(root, config, "updating the page", issued.time):
        issued.snapshot.write(latest_path(project.data))
    with watched(root, config, "exporting", issued.time):
        for name in settings.export:
            export(issued.forecast, root / name)
    with watched(root, config, "the heartbeat", issued.time):
        if address := settings.heartbeat or secret(settings.heartbeat_env):
            post(
                address,
                {"project": config.name, "issue_time": issued.time.isoformat()},
                settings.timeout.total_seconds(),
            )


def send_alerts(project: Project, issued: Issued | None = None, now: pd.Timestamp | None = None) -> None:
    """Announce the latest forecast, unless that has been done, and deliver what is due.

    `issued` only saves reading it back.
    """
    with watched(project.root, project.config, "announcing", now or (issued.time if issued else _now())):
        state = read_state(project.root)
        if state.issued and not state.is_announced:
            time = pd.Timestamp(state.issued).tz_convert("UTC")
            found = _as_issued(project, time, issued)
            with open_announcer(project.root, project.config) as announcer:
                if announcer.state.issued == time and not announcer.state.is_announced:
                    announce(announcer, *found)
        deliver(project.root, project.config.delivery, now or _now())


def _as_issued(
    project: Project, time: pd.Timestamp, issued: Issued | None
) -> tuple[Config, pd.DataFrame, pd.DataFrame, dict[str, Any]]:
    latest = issued.snapshot if issued else Snapshot.read(latest_path(project.data))
    if latest and latest.time == time:
        return (
            project.config.with_stored(latest.facts["terms"]),
            latest.forecast,
            latest.episodes,
            latest.facts,
        )
    table, episodes = (read_issued(project.tables, project.config.targets, name, time) for name in (FORECAST, EPISODES))
    if table.empty:
        raise StorageError(f"The forecast of {time} is gone from the archive. Run `ramp forecast`.")
    return issued_under(project.root, project.config, table["model_version"].iloc[0]), table, episodes, {}


def watch(project: Project | Path, now: pd.Timestamp) -> None:
    """Retry deliveries, and alert if forecasts have stopped. Given a folder, it also reports broken settings."""
    if isinstance(project, Path):
        project = open_live(project, now)
    config = project.config
    limit = stale_after(config)
    with open_announcer(project.root, config) as announcer:
        state = announcer.state
        state.first_watched = state.first_watched or now
        if now - (state.issued or state.first_watched) > limit:
            state.fresh_from = now - limit
            since = f"since {announcer.local(state.issued)}" if state.issued else "yet"
            text = f"No forecast has been issued {since}. Until one is, no alert does not mean no ramp."
            announcer.raise_once("stale", now, Alarm(text=text))
    send_alerts(project, now=now)


def _now() -> pd.Timestamp:
    return pd.Timestamp.now("UTC").floor("s")


@contextmanager
def _failure_is_alert(root: Path, config: Config | None, time: pd.Timestamp | None) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        try:
            if (root / CONFIG_FILE).exists() or (root / "data" / "format.json").exists():
                _report_failure(root, config, time, error)
        except (RampError, OSError) as second:
            log.warning("The failure could not be sent as an alert. %s", second)
        raise


def _report_failure(root: Path, config: Config | None, time: pd.Timestamp | None, error: Exception) -> None:
    time = time or _now()
    with open_announcer(root, config) as announcer:
        if not announcer.state.issued or time >= announcer.state.issued:
            text = f"The forecast failed at {announcer.local(time)}, so no alert does not mean no ramp. "
            announcer.raise_once("failure", time, Alarm(text=text + reason(error)))
    deliver(root, announcer.state.delivery, _now())
