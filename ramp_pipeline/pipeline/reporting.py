"""Gather what the report shows, write it, and log it to MLflow. None of this waits for a build."""

import logging
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path

import pandas as pd

from ramp_pipeline.alerts.announcer import read_state
from ramp_pipeline.chain.trained import modelled_as
from ramp_pipeline.config import MAIN_RULE, TOTAL
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.data_warnings import flag_counts, stored_warnings
from ramp_pipeline.pipeline.ingestion.run_coverage import stored_run_coverage
from ramp_pipeline.pipeline.live.issuer import open_issuer
from ramp_pipeline.pipeline.live.live_step import Issued
from ramp_pipeline.pipeline.registry.decisions import DecisionLog
from ramp_pipeline.pipeline.training.holdout import EVALUATION, stored_evaluation
from ramp_pipeline.report.page import render_chart, render_page, render_trust
from ramp_pipeline.storage.files import atomic, fingerprint, read_json, write_json
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tracking import Tracker

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Written:
    path: Path
    run_url: str | None
    """None where MLflow could not be reached."""


def report_path(data: Path, target: str = TOTAL, time: pd.Timestamp | None = None) -> Path:
    """The latest report's. One for a chosen time has a name of its own."""
    parts = ["report", *([] if target == TOTAL else [target]), *([f"{time:%Y%m%dT%H%MZ}"] if time else [])]
    return data / "reports" / f"{'-'.join(parts)}.html"


def report_at(project: Project, time: pd.Timestamp | None, target: str = TOTAL, out: Path | None = None) -> Written:
    """Report on the champion's forecast at this time, or now, which is neither archived nor announced."""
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
    """`chosen` is the issue time, if the user named one."""
    usual, chain = report_path(project.data, target, chosen), issued.issuer.chain
    view = issued.snapshot.view(project.config, target, read_state(project.root))
    scores = chain.source_scores(view.history.farms_of(target))
    forecast = replace(view, choices=chain.choices(target), source_scores=scores)
    drawn = (
        forecast.rows,
        forecast.past_mw.reset_index(),
        forecast.episodes.drop(columns="followed"),
        forecast.capacity_mw,
    )
    page = render_page(
        forecast,
        _cached(project, f"chart-{target}", drawn, lambda: render_chart(forecast)),
        _trust(project, target),
        flag_counts(project.config, project.ledger("clean_power").read()),
        stored_warnings(project.data),
        [asdict(decision) for decision in DecisionLog(project.data).read()],
        stored_run_coverage(project.data),
    )
    try:
        with atomic(out or usual) as scratch:
            scratch.write_text(page, encoding="utf-8")
    except OSError as error:
        if not out:
            raise
        raise ConfigError(f"Cannot write '{out}': {error.strerror or error}. Choose another place.") from None
    return Written((out or usual).resolve(), _log(project, issued, usual.name, page))


def _trust(project: Project, target: str) -> str:
    """From the evaluation as it is stored."""
    config, entry = project.config, project.ledger(EVALUATION.name).read().get(target)

    def render() -> str:
        scored_under, card = stored_evaluation(project, target)
        return render_trust(scored_under, card and card.where("rule", [MAIN_RULE]))

    try:
        return _cached(project, f"trust-{target}", (entry and (entry.fingerprint, entry.notes),), render)
    except StorageError as error:
        log.warning("The report has no scores. %s", error)
        return render_trust(config, None)


def _cached(project: Project, name: str, inputs: tuple[object, ...], render: Callable[[], str]) -> str:
    """Drawing takes seconds, and the scores change only once a night."""
    path = project.data / "ledger" / "report" / f"{name}.json"
    key, saved = (
        fingerprint(*inputs, project.config.model_dump(mode="json"), code_fingerprint("report")),
        read_json(path),
    )
    if saved.get("key") != key:
        write_json(path, saved := {"key": key, "html": render()})
    return saved["html"]


def _log(project: Project, issued: Issued, name: str, page: str) -> str | None:
    if "registry_unreachable" in issued.issuer.faults:
        return None
    try:
        tracker = Tracker(project.data, project.config)
        with lock(project.data, "report"):
            return tracker.run_url(tracker.log_report(f"{issued.time:%Y-%m-%d}", name, page))
    except Exception as error:  # whatever a database driver or an HTTP client raises
        log.warning("The report was written, but could not be logged to MLflow. %s", error)
        return None
