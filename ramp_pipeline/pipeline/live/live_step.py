"""The live step: take in, forecast, archive and tell."""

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
    """One live step. Only the forecast is vital: any other part that fails is told as a notice, and the rest goes on.

    Verification catches up whenever the issue time has moved on by `verify_every`. Unless it `announces`, the step
    ends before the notices, which `send_alerts` then sends.
    """
    root, config, delivery = project.root, project.config, project.config.delivery
    time = None if issue_time is None else issue_time.tz_convert("UTC").floor(config.step).as_unit("us")
    downloads = Downloads.until(root, config, time or pd.Timestamp.now("UTC").floor(config.step))
    if config.fetches:  # A step may end while it fetches, and a run that fell due then has not been asked for.
        time = time or downloads.clock.as_unit("us")

    with Attempts(root, config, downloads.clock) as attempt:
        # Take in.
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

        # Tell: the page, the exported files, the heartbeat, and then the control room's channels.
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
            attempt.tell()
            send_alerts(project, issued)
            with attempt("verifying"):
                state = read_state(root)
                if state.issued and (not state.verified or state.issued - state.verified >= verify_every):
                    verify(project)
    return issued


def issue(project: Project, issue_time: pd.Timestamp | None = None) -> Issued:
    """The live step without its notices, which are an asset of their own in Dagster."""
    return issue_live(project, issue_time, announces=False)


def send_alerts(project: Project, issued: Issued | None = None, now: pd.Timestamp | None = None) -> None:
    """Announce the latest forecast, unless that has been done, and deliver what is due.

    `issued` only saves reading it back.
    """
    snapshot = (lambda: issued.snapshot) if issued else lambda: Snapshot.read(latest_path(project.data))
    announce_latest(project.root, project.config, snapshot, lambda: project.tables, now, issued and issued.time)


def watch(project: Project | Path, now: pd.Timestamp) -> None:
    """Retry deliveries, and alert if forecasts have stopped. Given a folder, it also reports broken settings."""
    if isinstance(project, Path):
        project = open_live(project, now)
    watch_for_stale_forecasts(project.root, project.config, now)
    send_alerts(project, now=now)


def open_live(folder: Path, time: pd.Timestamp | None = None) -> Project:
    """Open a project in order to forecast, so that broken settings are a failed forecast."""
    with failure_is_alert(folder, None, time):
        return Project.open(folder)


def _check_followed(delivery: Delivery, targets: list[str]) -> None:
    for target in set(delivery.followed) - set(targets):
        raise ConfigError(f"{CONFIG_FILE}: delivery: unknown target '{target}'. {suggest(target, targets)}")


def _send_heartbeat(delivery: Delivery, project_name: str, time: pd.Timestamp) -> None:
    if address := delivery.heartbeat or secret(delivery.heartbeat_env):
        post(address, {"project": project_name, "issue_time": time.isoformat()}, delivery.timeout.total_seconds())
