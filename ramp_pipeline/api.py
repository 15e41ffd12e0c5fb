"""The Python API: what the `ramp` command does, with DataFrames and no Dagster; and the model alone.

A time is ISO 8601 text or a datetime, in UTC unless it has a zone. A mistake raises `RampError`.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from contextlib import nullcontext
from datetime import timedelta
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.arguments import Time, parse_issue_times, parse_month, parse_time
from ramp_pipeline.chain.trained import modelled_as
from ramp_pipeline.config import MAIN_RULE, TOTAL, Config, parse_section
from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import ConfigError, RampError, TrainingError, suggest
from ramp_pipeline.estimator import RampForecaster
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.onboarding.dataframes import add_rows, create_project
from ramp_pipeline.onboarding.demo_project import write_demo
from ramp_pipeline.onboarding.frame_reading import as_file
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.live.issuer import Issuer, open_issuer
from ramp_pipeline.pipeline.live.live_scores import read_live_scores, verify
from ramp_pipeline.pipeline.main_job import PlainRunner, run_backtest, run_main_job
from ramp_pipeline.pipeline.reporting import report_at
from ramp_pipeline.pipeline.training.backtests import make_plan
from ramp_pipeline.pipeline.training.holdout import stored_evaluation
from ramp_pipeline.pipeline.training.rivals import score_outside
from ramp_pipeline.storage import project as stored
from ramp_pipeline.verification.findings import Findings, at_leads, check_leads, draw_findings
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.tallies import SCORES, summarise

__all__ = ["Findings", "Project", "RampError", "RampForecaster"]
Place = str | os.PathLike[str]
Span = str | timedelta | None
Leads = Sequence[float] | None


class Project:
    """A folder with a `ramp.toml`, which every call reads afresh."""

    def __init__(self, folder: Place = ".") -> None:
        self.folder = Path(folder).expanduser().resolve()
        self._open()

    def __repr__(self) -> str:
        return f"Project({str(self.folder)!r})"

    @classmethod
    def demo(cls, folder: Place = "ramp-demo") -> "Project":
        """Make a project with a simulated fleet, and run it."""
        write_demo(Path(folder).expanduser())
        project = cls(folder)
        project.run()
        return project

    @classmethod
    def create(
        cls,
        folder: Place,
        capacity_mw: Mapping[str, float],
        power: pd.DataFrame,
        weather: pd.DataFrame | None = None,
        outages: pd.DataFrame | None = None,
        **settings: Any,
    ) -> "Project":
        """Make a project from tables. `capacity_mw` is by farm, and `settings` are the keys of `ramp.toml`.

        `power` has `farm`, `time` (the interval's end) and `power_mw`, and may have `capacity_mw`, `available_mw`,
        `limit_mw` and `possible_mw`. `weather` has `farm`, `issue_time`, `valid_time` and the variables, and `source`
        where a farm has several. `outages` has `farm`, `start`, `end`, any other column of an outage file, and
        `part_mw` where a part needs its capacity. With one farm, `farm` may be left out.
        """
        create_project(Path(folder).expanduser(), capacity_mw, power, weather, settings, outages)
        return cls(folder)

    def add(
        self,
        power: pd.DataFrame | None = None,
        weather: pd.DataFrame | None = None,
        outages: pd.DataFrame | None = None,
    ) -> None:
        """Add rows to a project that `create` made. Power and weather replace earlier rows for the same times.

        Any project takes `outages`. They join the earlier ones, and a later message of an event revises it.
        """
        add_rows(self._open(), power, weather, outages)

    def fetch(self, until: Time = None) -> pd.DataFrame:
        """Do what `ramp fetch` does, and return each source's outcome."""
        outcomes = Downloads.until(self.folder, self._open().config, parse_time(until, "until")).all()
        return pd.DataFrame(map(vars, outcomes), columns=["source", "text", "is_failure"])

    def run(self, until: Time = None) -> pd.DataFrame:
        """Do what `ramp run` does, alerts and report included, and return the forecast table."""
        with open_build(self._open(), parse_time(until, "until")) as build:
            return run_main_job(PlainRunner(build)).forecast

    def forecast(
        self, at: Time = None, *, first: Time = None, last: Time = None, every: Span = None, target: str | None = None
    ) -> pd.DataFrame:
        """The champion's forecast table: now, `at` a time, or from `first` to `last`. No alert is sent."""
        return self._issuer(at, first, last, every, target).forecast([target] if target else None)

    def episodes(
        self, at: Time = None, *, first: Time = None, last: Time = None, every: Span = None, target: str | None = None
    ) -> pd.DataFrame:
        """The episode table of that forecast."""
        issuer = self._issuer(at, first, last, every, target)
        return issuer.episodes(issuer.forecast([target] if target else None))

    def report(self, at: Time = None, *, target: str = TOTAL, out: Place | None = None) -> Path:
        """Write the HTML report, and return its path."""
        return report_at(self._open(), parse_time(at, "at"), target, Path(out).expanduser() if out else None).path

    def notices(self) -> pd.DataFrame:
        """Every notice to the control room so far, oldest first."""
        return read_alerts(self.folder)

    def live_scores(self, *, target: str = TOTAL) -> pd.DataFrame:
        """The scores of the forecasts that were issued, beside persistence, by rule."""
        modelled_as((project := self._open()).config, target)
        verify(project)
        return summarise(read_live_scores(project.tables, [target]), ["rule", "forecaster"])[SCORES]

    def evaluation(self, *, target: str = TOTAL, rule: str = MAIN_RULE, leads_h: Leads = None) -> Findings:
        """The scores that the last run took on the held-out end of the history."""
        project = self._open()
        config, card = stored_evaluation(project, target)
        findings = _findings(config, target, rule, leads_h)
        make_method(config).require([target])
        if not card:
            raise TrainingError(
                "There are no scores. Run the project, with enough history and training.holdout above 0."
            )
        return findings(card)

    def backtest(
        self,
        methods: str | Sequence[str] = (),
        *,
        first: str | None = None,
        last: str | None = None,
        leave_one_out: bool = False,
        retrain_every: int = 1,
        target: str = TOTAL,
        rule: str = MAIN_RULE,
        leads_h: Leads = None,
    ) -> Findings:
        """Do what `ramp backtest` does. `first` and `last` are months, such as `2020-01`."""
        project, names = self._open(), [methods] if isinstance(methods, str) else methods
        findings = _findings(project.config, target, rule, leads_h)
        plan = make_plan(project.config, names, [target], leave_one_out, retrain_every)
        months = parse_month(first, "first"), parse_month(last, "last")
        with open_build(project) as build:
            return findings(run_backtest(PlainRunner(build), plan, *months))

    def score(
        self,
        forecast: pd.DataFrame | Place,
        *,
        first: Time = None,
        last: Time = None,
        alone: bool = False,
        target: str = TOTAL,
        rule: str = MAIN_RULE,
        leads_h: Leads = None,
        **reading: Any,
    ) -> Findings:
        """Do what `ramp score` does, on a table or on files. `reading` has its options, such as `column` and `unit`."""
        project, period = self._open(), (parse_time(first, "first"), parse_time(last, "last"))
        findings = _findings(project.config, target, rule, leads_h)
        with as_file(forecast, "The forecast") if isinstance(forecast, pd.DataFrame) else nullcontext(forecast) as path:
            source = parse_section(ForecastSource, {"files": os.fspath(path), **reading}, file="Project.score")
            scored = score_outside(project, source, target, *period, alone)
        return findings(scored.compared or scored.whole)

    def _open(self) -> stored.Project:
        return stored.Project.open(self.folder)

    def _issuer(self, at: Time, first: Time, last: Time, every: Span, target: str | None) -> Issuer:
        config = (project := self._open()).config
        n_targets = 1 if target else len(config.targets)
        return open_issuer(project, parse_issue_times(config, n_targets, at, first, last, every, "at first last every"))


def _findings(config: Config, target: str, rule: str, leads_h: Leads) -> Callable[[Scorecard], Findings]:
    """Check the choices before the work is done, and return what applies them afterwards."""
    modelled_as(config, target)
    leads_h = None if leads_h is None else np.atleast_1d(leads_h).tolist()
    check_leads(config, leads_h)
    if rule not in config.rules:
        raise ConfigError(f"Unknown rule '{rule}'. {suggest(rule, config.rules)}")
    return lambda card: draw_findings(config, at_leads(card.where("rule", [rule]), leads_h))
