"""Gather what the report shows, write it, and log it to MLflow. None of this waits for a build."""

import logging
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.chain.model_names import modelled_as
from ramp_pipeline.config import TOTAL
from ramp_pipeline.errors import ConfigError
from ramp_pipeline.pipeline.ingestion.data_warnings import flag_counts, stored_warnings
from ramp_pipeline.pipeline.ingestion.run_coverage import stored_run_coverage
from ramp_pipeline.pipeline.live.issuer import open_issuer
from ramp_pipeline.pipeline.live.live_step import Issued
from ramp_pipeline.pipeline.registry.decisions import DecisionLog
from ramp_pipeline.pipeline.registry.report_cache import cached, trust_section
from ramp_pipeline.report.forecast_view import ForecastView
from ramp_pipeline.report.page import render_chart, render_page
from ramp_pipeline.storage.files import atomic
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Written:
    """Where a report was written."""

    path: Path
    run_url: str | None
    """The address of the MLflow run that holds a copy, or None if MLflow could not be reached."""


def report_path(data: Path, target: str = TOTAL, time: pd.Timestamp | None = None) -> Path:
    """Return the default path of a target's report. A report for a chosen issue time has that time in its name."""
    parts = ["report"]
    if target != TOTAL:
        parts.append(target)
    if time:
        parts.append(f"{time:%Y%m%dT%H%MZ}")
    return data / "reports" / f"{'-'.join(parts)}.html"


def report_at(project: Project, time: pd.Timestamp | None, target: str = TOTAL, out: Path | None = None) -> Written:
    """Write a report on the champion's forecast at `time`, or now. That forecast is neither archived nor announced."""
    modelled_as(project.config, target)
    if out and (out.suffix.lower() not in (".html", ".htm") or out.is_dir()):
        raise ConfigError(f"Cannot write '{out}'. Name a file that ends in .html.")
    time = time and time.floor(project.config.step)
    issuer = open_issuer(project, pd.DatetimeIndex([time]) if time else None)
    table = issuer.forecast(None if target == TOTAL else [target])
    return write_report(project, Issued(issuer, table, issuer.episodes(table), project.config), target, out, time)


def write_report(
    project: Project, issued: Issued, target: str = TOTAL, out: Path | None = None, chosen: pd.Timestamp | None = None
) -> Written:
    """Write the report on one target of a forecast to `out`, or else to its default path, and log it to MLflow.

    `chosen` is the issue time, if the user named one.
    """
    page = _render(project, issued, target)
    default_path = report_path(project.data, target, chosen)
    path = out or default_path
    try:
        with atomic(path) as scratch:
            scratch.write_text(page, encoding="utf-8")
    except OSError as error:
        if not out:
            raise
        raise ConfigError(f"Cannot write '{out}': {error.strerror or error}. Choose another place.") from None
    return Written(path.resolve(), _log_to_mlflow(project, issued, default_path.name, page))


def _render(project: Project, issued: Issued, target: str) -> str:
    """Return the report's HTML."""
    chain = issued.issuer.chain
    view = issued.snapshot.view(project.config, target, read_state(project.root))
    source_scores = chain.source_scores(view.history.farms_of(target))
    forecast = replace(view, choices=chain.choices(target), source_scores=source_scores)
    return render_page(
        forecast,
        _forecast_chart(project, forecast),
        trust_section(project, target).html,
        flag_counts(project.config, project.ledger("clean_power").read()),
        stored_warnings(project.data),
        [asdict(decision) for decision in DecisionLog(project.data).read()],
        stored_run_coverage(project.data),
    )


def _forecast_chart(project: Project, forecast: ForecastView) -> str:
    """Return the HTML of the forecast's chart, which is drawn again only if what it shows has changed."""
    shown = (
        forecast.rows,
        forecast.past_mw.reset_index(),
        forecast.episodes.drop(columns="followed"),
        forecast.capacity_mw,
    )
    return cached(project, f"chart-{forecast.target}", shown, lambda: render_chart(forecast))


def _log_to_mlflow(project: Project, issued: Issued, name: str, page: str) -> str | None:
    """Store the page in MLflow, and return the address of its run. A failure is logged, and gives None."""
    if "registry_unreachable" in issued.issuer.faults:
        return None
    try:
        tracker = Tracker(project.data, project.config)
        with lock(project.data, "report"):
            return tracker.run_url(tracker.log_report(f"{issued.time:%Y-%m-%d}", name, page))
    except Exception as error:  # whatever a database driver or an HTTP client raises
        log.warning("The report was written, but could not be logged to MLflow. %s", error)
        return None
