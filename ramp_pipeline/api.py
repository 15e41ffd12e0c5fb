"""The Python API: what the `ramp` command does, with DataFrames and without Dagster.

`Project` works on a project folder. `RampForecaster` is the model alone, and needs no folder.

A time is ISO 8601 text or a datetime, and is in UTC unless it has a zone. A duration is text, such as "30min", or a
timedelta. A mistake raises `RampError`. Progress is logged to the logger `ramp_pipeline`, at the level `INFO`.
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
from ramp_pipeline.chain.model_names import modelled_as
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
from ramp_pipeline.verification.findings import Findings, at_leads, check_leads, compute_findings
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.tallies import SCORES, summarise

__all__ = ["Findings", "Project", "RampError", "RampForecaster"]
FilePath = str | os.PathLike[str]
Duration = str | timedelta | None
LeadHours = Sequence[float] | None


class Project:
    """A project folder: a `ramp.toml`, the files that it names, and the tables and models made from them.

    Every call reads `ramp.toml` again, so an edit takes effect at once. To make a new project, use
    :meth:`create` or :meth:`demo`.

    Parameters
    ----------
    folder : str or path, default="."
        The folder that holds `ramp.toml`.

    Attributes
    ----------
    folder : Path
        The folder's absolute path.

    Examples
    --------
    The examples of the methods below go on from this one, in order. Its farm is simulated.

    >>> import pandas as pd
    >>> from ramp_pipeline.api import Project
    >>> from ramp_pipeline.onboarding.simulation import simulate_fleet
    >>> start, end = pd.to_datetime(["2021-01-01", "2021-03-10"], utc=True)
    >>> farm = simulate_fleet(start, end, farms=1, step=pd.Timedelta("1h"))["farm1"]
    >>> capacity_mw = {"west": farm.capacity_mw}
    >>> project = Project.create("west", capacity_mw, farm.power, farm.weather, step="1h", horizon="6h")
    >>> Project("west").folder == project.folder
    True
    """

    def __init__(self, folder: FilePath = ".") -> None:
        self.folder = Path(folder).expanduser().resolve()
        self._open()  # A missing or faulty ramp.toml is reported now, and not at the first use.

    def __repr__(self) -> str:
        return f"Project({str(self.folder)!r})"

    @classmethod
    def demo(cls, folder: FilePath = "ramp-demo") -> "Project":
        """Make a project with a simulated fleet of three farms, and run it, as `ramp demo` does.

        Parameters
        ----------
        folder : str or path, default="ramp-demo"
            Where to put it. An earlier demo there gets new data and keeps its settings. Any other project is refused.

        Returns
        -------
        Project
            The project, with a trained model and a forecast.

        Examples
        --------
        >>> demo = Project.demo("ramp-demo")  # doctest: +SKIP
        """
        write_demo(Path(folder).expanduser())
        project = cls(folder)
        project.run()
        return project

    @classmethod
    def create(
        cls,
        folder: FilePath,
        capacity_mw: Mapping[str, float],
        power: pd.DataFrame,
        weather: pd.DataFrame | None = None,
        outages: pd.DataFrame | None = None,
        **settings: Any,
    ) -> "Project":
        """Make a project from DataFrames, which it keeps in `data/frames/`. Nothing is trained until :meth:`run`.

        Each table names its rows' farm in a column `farm`. With one farm, that column may be left out.

        Parameters
        ----------
        folder : str or path
            Where to put the project. It must not hold one already.
        capacity_mw : dict of str to float
            Each farm's capacity in MW, by the farm's name.
        power : DataFrame
            A row for each reading, with `time` (the end of its interval) and `power_mw`. It may also have
            `capacity_mw`, `available_mw`, `limit_mw` and `possible_mw`.
        weather : DataFrame, optional
            A row for each run and valid time, with `issue_time`, `valid_time` and a column for each variable. If a
            farm has several weather models, a column `source` names them.
        outages : DataFrame, optional
            Outage messages, with `start`, `end` and any other column of an outage file. Where a row is about one
            turbine or unit, `part_mw` gives the capacity of that part.
        **settings
            Keys of `ramp.toml`, with a dict for each table, as in ``ramp={"threshold": 0.25}``. `farms` adds keys to a
            farm by its name, as in ``farms={"west": {"weather": {"delay": "4h"}}}``. If you set `timezone`, the
            tables' times must have a zone.

        Returns
        -------
        Project
            The new project. If a table or a setting is faulty, nothing is written.

        Examples
        --------
        >>> calm = Project.create("calm", capacity_mw, farm.power, step="1h", ramp={"threshold": 0.2})
        """
        create_project(Path(folder).expanduser(), capacity_mw, power, weather, settings, outages)
        return cls(folder)

    def add(
        self,
        power: pd.DataFrame | None = None,
        weather: pd.DataFrame | None = None,
        outages: pd.DataFrame | None = None,
    ) -> None:
        """Add rows to the project. The tables have the same columns as for :meth:`create`.

        Parameters
        ----------
        power, weather : DataFrame, optional
            New rows, which replace any earlier rows for the same times. Only a project that :meth:`create` made
            takes these.
        outages : DataFrame, optional
            New messages, which join the earlier ones. A later message of an event revises that event. Any project
            takes these.

        Examples
        --------
        >>> project.add(power=pd.DataFrame({"time": ["2021-03-10T01:00Z"], "power_mw": [41.5]}))
        """
        add_rows(self._open(), power, weather, outages)

    def fetch(self, until: Time = None) -> pd.DataFrame:
        """Download what is new from the providers, web feeds and databases in `ramp.toml`, as `ramp fetch` does.

        Parameters
        ----------
        until : str or datetime, optional
            Act as if this were the present time.

        Returns
        -------
        DataFrame
            A row for each fetched source: its name in `source`, what happened in `text`, and `is_failure`.

        Examples
        --------
        >>> project.fetch().empty  # This project has nothing to fetch.
        True
        """
        downloads = Downloads.until(self.folder, self._open().config, parse_time(until, "until"))
        outcomes = [vars(outcome) for outcome in downloads.all()]
        return pd.DataFrame(outcomes, columns=["source", "text", "is_failure"])

    def run(self, until: Time = None) -> pd.DataFrame:
        """Fetch, clean, train, evaluate, forecast, send alerts and write the report, as `ramp run` does.

        Results whose inputs, settings and code have not changed are reused.

        Parameters
        ----------
        until : str or datetime, optional
            Act as if this were the present time, and ignore all later data.

        Returns
        -------
        DataFrame
            The forecast table, as :meth:`forecast` returns it.

        Examples
        --------
        >>> forecast = project.run(until="2021-03-09T12:00Z")
        >>> forecast["target"].unique().tolist()
        ['west', 'total']
        """
        with open_build(self._open(), parse_time(until, "until")) as build:
            return run_main_job(PlainRunner(build)).forecast

    def forecast(
        self,
        at: Time = None,
        *,
        first: Time = None,
        last: Time = None,
        every: Duration = None,
        target: str | None = None,
    ) -> pd.DataFrame:
        """Forecast with the champion: now, at one issue time, or at a range of them. No alert is sent.

        Each forecast reads only what was known at its issue time.

        Parameters
        ----------
        at : str or datetime, optional
            The issue time. A time between two steps means the earlier step. The default is now.
        first, last : str or datetime, optional
            The first and last issue times of a range. Give both, in place of `at`.
        every : str or timedelta, optional
            The spacing of that range, in whole steps. The default is one step.
        target : str, optional
            A farm, a group or "total". The default is all of them.

        Returns
        -------
        DataFrame
            :doc:`The forecast table <commands>`, with a row for each target, issue time and valid time. It has the
            expected power, its quantiles, the probabilities of up and down ramps, the alerts and a `status`.

        Examples
        --------
        >>> forecast = project.forecast("2021-03-09T18:00Z", target="total")
        >>> forecast[["valid_time", "power_mw", "up_probability", "down_probability"]].shape
        (6, 4)
        """
        issuer = self._open_issuer(at, first, last, every, target)
        return issuer.forecast([target] if target else None)

    def episodes(
        self,
        at: Time = None,
        *,
        first: Time = None,
        last: Time = None,
        every: Duration = None,
        target: str | None = None,
    ) -> pd.DataFrame:
        """Forecast with the champion, and describe each ramp that it expects. No alert is sent.

        Parameters
        ----------
        at, first, last : str or datetime, optional
            One issue time, or the ends of a range, as for :meth:`forecast`. The default is now.
        every : str or timedelta, optional
            The spacing of that range, in whole steps. The default is one step.
        target : str, optional
            A farm, a group or "total". The default is all of them.

        Returns
        -------
        DataFrame
            :doc:`The episode table <commands>`, with a row for each expected ramp: its direction, probability, start,
            duration, size in MW and cause. It is empty if there is no alert.

        Examples
        --------
        >>> episodes = project.episodes(first="2021-03-09T12:00Z", last="2021-03-10T00:00Z", every="6h")
        >>> ramps = episodes[["direction", "start", "size_mw", "probability"]]
        """
        issuer = self._open_issuer(at, first, last, every, target)
        forecast = issuer.forecast([target] if target else None)
        return issuer.episodes(forecast)

    def report(self, at: Time = None, *, target: str = TOTAL, out: FilePath | None = None) -> Path:
        """Write the report, which is one HTML file with the forecast and the model's scores.

        Parameters
        ----------
        at : str or datetime, optional
            The forecast's issue time. The default is now.
        target : str, default="total"
            The farm or group to report on.
        out : str or path, optional
            The file to write. By default it goes in the project's `data/reports/`.

        Returns
        -------
        Path
            The file that was written.

        Examples
        --------
        >>> project.report("2021-03-09T18:00Z", out="west.html").name
        'west.html'
        """
        out_path = Path(out).expanduser() if out else None
        return report_at(self._open(), parse_time(at, "at"), target, out_path).path

    def notices(self) -> pd.DataFrame:
        """Return every notice to the control room so far, whether or not it has been delivered.

        Returns
        -------
        DataFrame
            A row for each :doc:`notice <../guides/alerts>`, oldest first.

        Examples
        --------
        >>> messages = project.notices()[["time", "kind", "action", "text"]]
        """
        return read_alerts(self.folder)

    def live_scores(self, *, target: str = TOTAL) -> pd.DataFrame:
        """Score the forecasts that were really issued against the readings that have arrived since.

        Parameters
        ----------
        target : str, default="total"
            The farm or group to score.

        Returns
        -------
        DataFrame
            A column for each score, indexed by `rule` and `forecaster`. Persistence is scored too, for comparison.

        Examples
        --------
        >>> errors = project.live_scores()["mae"]
        """
        project = self._open()
        modelled_as(project.config, target)  # This refuses an unknown target.
        verify(project)
        tallies = read_live_scores(project.tables, [target])
        return summarise(tallies, ["rule", "forecaster"])[SCORES]

    def evaluation(self, *, target: str = TOTAL, rule: str = MAIN_RULE, leads_h: LeadHours = None) -> Findings:
        """Return the scores that the last run took on the held-out end of the history.

        Parameters
        ----------
        target : str, default="total"
            The farm or group whose scores to return.
        rule : str, default="ramp"
            The ramp rule: "ramp" for `[ramp]`, or the name of one under `[rules]`.
        leads_h : list of float, optional
            The leads to average over, in hours. The default is all of them.

        Returns
        -------
        Findings
            The scores of the project's method, of its direct scan and of persistence.

        Examples
        --------
        >>> project.evaluation(leads_h=[3, 6]).scores.index.tolist()
        ['scenarios', 'direct scan', 'persistence']
        """
        config, scorecard = stored_evaluation(self._open(), target)
        to_findings = _prepare_findings(config, target, rule, leads_h)
        make_method(config).require([target])
        if not scorecard:
            raise TrainingError(
                "There are no scores. Run the project, with enough history and training.holdout above 0."
            )
        return to_findings(scorecard)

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
        leads_h: LeadHours = None,
    ) -> Findings:
        """Train before each month and score that month, as `ramp backtest` does. Each month's result is stored.

        Parameters
        ----------
        methods : str or list of str, optional
            Each is a method, "METHOD:APPROACH", "METHOD:all" or "all". The default is every approach of the
            project's method.
        first, last : str, optional
            The first and last months to score, such as "2020-01". The default is every month that has enough history
            before it.
        leave_one_out : bool, default=False
            Train on all the other months, including later ones.
        retrain_every : int, default=1
            The number of months for which each model is kept.
        target : str, default="total"
            The farm or group to score.
        rule : str, default="ramp"
            The ramp rule: "ramp" for `[ramp]`, or the name of one under `[rules]`.
        leads_h : list of float, optional
            The leads to average over, in hours. The default is all of them.

        Returns
        -------
        Findings
            The scores of each method, of the first one's direct scan, and of persistence.

        Examples
        --------
        >>> findings = project.backtest(first="2021-03", last="2021-03")
        >>> skill = findings.scores[["csi", "brier_skill", "mae"]]
        """
        project = self._open()
        method_names = [methods] if isinstance(methods, str) else methods
        to_findings = _prepare_findings(project.config, target, rule, leads_h)
        plan = make_plan(project.config, method_names, [target], leave_one_out, retrain_every)
        first_month = parse_month(first, "first")
        last_month = parse_month(last, "last")
        with open_build(project) as build:
            scorecard = run_backtest(PlainRunner(build), plan, first_month, last_month)
            return to_findings(scorecard)

    def score(
        self,
        forecast: pd.DataFrame | FilePath,
        *,
        first: Time = None,
        last: Time = None,
        alone: bool = False,
        target: str = TOTAL,
        rule: str = MAIN_RULE,
        leads_h: LeadHours = None,
        **reading: Any,
    ) -> Findings:
        """Score someone else's power forecast beside the project's method, as `ramp score` does. Nothing is stored.

        Parameters
        ----------
        forecast : DataFrame, str or path
            The forecast, with issue times, valid times and power; or a file, folder or pattern that holds it.
        first, last : str or datetime, optional
            The first and last issue times to score.
        alone : bool, default=False
            Score the whole of that forecast, and leave the project's method out.
        target : str, default="total"
            The farm or group that it forecasts.
        rule : str, default="ramp"
            The ramp rule: "ramp" for `[ramp]`, or the name of one under `[rules]`.
        leads_h : list of float, optional
            The leads to average over, in hours. The default is all of them.
        **reading
            How to read it: :doc:`the command's options <verification>`, such as ``column="P50"``, ``unit="MW"`` and
            ``where={"site": "a"}``. The option `--lead-column` is called `lead` here.

        Returns
        -------
        Findings
            The scores. The given forecast is the forecaster "file".

        Examples
        --------
        >>> vendor = farm.weather[["issue_time", "valid_time"]].assign(power_mw=40.0)
        >>> "file" in project.score(vendor, alone=True).scores.index
        True
        """
        project = self._open()
        first_time = parse_time(first, "first")
        last_time = parse_time(last, "last")
        to_findings = _prepare_findings(project.config, target, rule, leads_h)
        files = as_file(forecast, "The forecast") if isinstance(forecast, pd.DataFrame) else nullcontext(forecast)
        with files as path:
            source = parse_section(ForecastSource, {"files": os.fspath(path), **reading}, file="Project.score")
            scored = score_outside(project, source, target, first_time, last_time, alone)
        return to_findings(scored.compared or scored.whole)

    def _open(self) -> stored.Project:
        return stored.Project.open(self.folder)

    def _open_issuer(self, at: Time, first: Time, last: Time, every: Duration, target: str | None) -> Issuer:
        """Load the champion, with the data that it needs for these issue times."""
        project = self._open()
        n_targets = 1 if target else len(project.config.targets)
        issue_times = parse_issue_times(project.config, n_targets, at, first, last, every, "at first last every")
        return open_issuer(project, issue_times)


def _prepare_findings(config: Config, target: str, rule: str, leads_h: LeadHours) -> Callable[[Scorecard], Findings]:
    """Check the target, rule and leads, and return a function that gives a scorecard's findings for them.

    The check comes first so that a mistake is reported before a long backtest, and not after it.
    """
    modelled_as(config, target)
    leads_h = None if leads_h is None else np.atleast_1d(leads_h).tolist()
    check_leads(config, leads_h)
    if rule not in config.rules:
        raise ConfigError(f"Unknown rule '{rule}'. {suggest(rule, config.rules)}")

    def to_findings(scorecard: Scorecard) -> Findings:
        chosen = at_leads(scorecard.where("rule", [rule]), leads_h)
        return compute_findings(config, chosen)

    return to_findings
