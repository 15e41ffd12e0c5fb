"""The live step: fetch, forecast, archive and announce."""

from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.alerts.channels.posting import post, secret
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.pipeline.ingestion.downloads import FETCH_FAILED, Downloads, has_failed
from ramp_pipeline.pipeline.live.announcing import announce_latest, claim_as_newest, watch_for_stale_forecasts
from ramp_pipeline.pipeline.live.attempts import Attempts, failure_is_alert
from ramp_pipeline.pipeline.live.issuer import open_issuer
from ramp_pipeline.pipeline.live.live_scores import verify
from ramp_pipeline.pipeline.live.snapshot import Issued, Snapshot, latest_path
from ramp_pipeline.pipeline.live.unarchived import archive_or_keep
from ramp_pipeline.storage.exports import export
from ramp_pipeline.storage.project import CONFIG_FILE, Project


def issue_live(
    project: Project,
    issue_time: pd.Timestamp | None = None,
    verify_every: timedelta = timedelta(hours=6),
    announces: bool = True,
) -> Issued:
    """Run one live step at `issue_time`, or now, and return the forecast that was issued.

    Only the forecast itself must succeed. If any other part fails, a notice says so, and the rest goes on.

    The archive is verified whenever the issue time has moved on by `verify_every`. With `announces=False`, the step
    ends before the notices and the verification, and the caller sends the notices with `send_alerts`.
    """
    root = project.root
    config = project.config
    delivery = config.delivery
    time = None if issue_time is None else issue_time.tz_convert("UTC").floor(config.step).as_unit("us")
    downloads = Downloads.until(root, config, time or pd.Timestamp.now("UTC").floor(config.step))
    if config.fetches:
        # Fix the issue time now. Fetching may last into the next step, whose weather runs it has not asked for.
        time = time or downloads.clock.as_unit("us")

    with Attempts(root, config, downloads.clock) as attempt:
        # Fetch.
        fetched = None
        with attempt("fetching"):
            fetched = downloads.live()
        with attempt("choosing the targets to tell of"):
            _check_followed(delivery, config.targets)

        # Forecast.
        with failure_is_alert(root, config, time):
            issuer = open_issuer(project, None if time is None else pd.DatetimeIndex([time]))
            if fetched is None or has_failed(fetched, trained_feeds=issuer.chain.run_gaps_s):
                issuer = replace(issuer, faults=sorted([*issuer.faults, FETCH_FAILED]))
            table = issuer.forecast()
            issued = Issued(issuer, table, issuer.episodes(table), config)
        attempt.time = issued.time

        # Archive.
        with attempt("archiving"):
            archive_or_keep(root, lambda: project.tables, issued)

        # Announce: the page, the exported files, the heartbeat, and then the control room's channels.
        is_newest = True
        with attempt("alerting"):
            is_newest = claim_as_newest(root, config, issued.time)
        if is_newest:
            with attempt("updating the page"):
                issued.snapshot.write(latest_path(project.data))
            with attempt("exporting"):
                for name in delivery.export:
                    export(table, root / name)
            with attempt("the heartbeat"):
                _send_heartbeat(delivery, config.name, issued.time)
        if announces:
            attempt.announce()
            send_alerts(project, issued)
            with attempt("verifying"):
                state = read_state(root)
                if state.issued and (not state.verified or state.issued - state.verified >= verify_every):
                    verify(project)
    return issued


def issue(project: Project, issue_time: pd.Timestamp | None = None) -> Issued:
    """Run the live step without sending its notices, which are an asset of their own in Dagster."""
    return issue_live(project, issue_time, announces=False)


def send_alerts(project: Project, issued: Issued | None = None, now: pd.Timestamp | None = None) -> None:
    """Announce the latest forecast, unless that has been done, and deliver what is due.

    Pass the forecast as `issued` if it is at hand, which saves reading it back from disk.
    """

    def read_snapshot() -> Snapshot | None:
        return issued.snapshot if issued else Snapshot.read(latest_path(project.data))

    issue_time = issued.time if issued else None
    announce_latest(project.root, project.config, read_snapshot, lambda: project.tables, now, issue_time)


def watch(project: Project | Path, now: pd.Timestamp) -> None:
    """Retry deliveries, and alert if forecasts have stopped. Given a folder, it also reports broken settings."""
    if isinstance(project, Path):
        project = open_live(project, now)
    watch_for_stale_forecasts(project.root, project.config, now)
    send_alerts(project, now=now)


def open_live(folder: Path, time: pd.Timestamp | None = None) -> Project:
    """Open a project in order to forecast. If its settings are broken, that is announced as a failed forecast."""
    with failure_is_alert(folder, None, time):
        return Project.open(folder)


def _check_followed(delivery: Delivery, targets: list[str]) -> None:
    """Raise if `[delivery]` asks for notices about a target that the project does not have."""
    for target in set(delivery.followed) - set(targets):
        raise ConfigError(f"{CONFIG_FILE}: delivery: unknown target '{target}'. {suggest(target, targets)}")


def _send_heartbeat(delivery: Delivery, project_name: str, time: pd.Timestamp) -> None:
    """Tell the user's monitoring service, if there is one, that a forecast has been issued."""
    address = delivery.heartbeat or secret(delivery.heartbeat_env)
    if address:
        post(address, {"project": project_name, "issue_time": time.isoformat()}, delivery.timeout.total_seconds())
