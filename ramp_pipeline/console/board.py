"""What the server knows of the project, and the parts of the page that it has drawn from that.

The project is read again only after a new forecast, notice, mark or setting, or when one of the alarm lists expires.
"""

import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC, datetime
from functools import cached_property
from typing import Any

import pandas as pd

from ramp_pipeline.alerts.announcer import State, open_announcer
from ramp_pipeline.alerts.outbox import alerts_folder
from ramp_pipeline.alerts.sending import undelivered
from ramp_pipeline.config.outage_source import OPERATOR, OPERATOR_FOLDER
from ramp_pipeline.console.alarm_lists import LOG_LENGTH, list_alarms, next_expiry
from ramp_pipeline.errors import RampError, StorageError
from ramp_pipeline.pipeline.live.archive import read_recent
from ramp_pipeline.pipeline.live.live_scores import read_live_scores
from ramp_pipeline.pipeline.live.marked_outages import current_marks, read_marks
from ramp_pipeline.pipeline.live.snapshot import PAST, Snapshot, latest_path, stale_after
from ramp_pipeline.report.alarm_view import AlarmView
from ramp_pipeline.report.live_page import farms_of, render_live_part, render_record
from ramp_pipeline.report.outage_text import no_outages, with_state
from ramp_pipeline.report.page import render_chart
from ramp_pipeline.storage.project import CONFIG_FILE, Project

_RECORD = pd.Timedelta(days=30)  # The page shows the live scores of this long.
_MAX_CACHED = 200


@dataclass
class View:
    """The project at one moment."""

    project: Project
    stamp: str
    """The `Board.stamp` at which it was read."""
    latest: Snapshot | None
    """The last forecast, if there has been one."""
    state: State
    failing: dict[str, str]
    """The channels and stores that are failing, and why."""
    charts: dict[Any, str]
    """A cache of the charts. It is handed on to later views until the forecast or the settings change."""
    marks: pd.DataFrame | None = None
    """Every message that operators have written. None where they cannot be read."""
    alarms: AlarmView = field(default_factory=AlarmView)
    responses: dict[Any, str] = field(default_factory=dict)
    """A cache of the pages and tables that were made from this view."""

    @cached_property
    def expires(self) -> datetime | None:
        return next_expiry(self.alarms)

    def outages(self, target: str, now: pd.Timestamp) -> pd.DataFrame:
        """Return the target's outages: the operators' marks as they stand `now`, then the last forecast's others."""
        issue_time = self.latest.time if self.latest else None
        messages = self.latest.outages if self.latest else no_outages()
        rows = with_state(messages, issue_time or now).assign(by="", is_waiting=False)
        if self.marks is not None:
            marks = current_marks(self.marks, now, issue_time)
            rows = pd.concat([marks, rows[rows["source"] != OPERATOR]], ignore_index=True)
        return rows[rows["farm"].isin(farms_of(self.project.config, target))]

    def causes(self, now: pd.Timestamp) -> list[str]:
        """Return a sentence for each reason why the service is not healthy. There are none if it is."""
        causes = [alarm.text for name, alarm in self.state.alarms.items() if name.startswith("failure")]
        if not self.latest:
            causes.append("No forecast has been issued yet.")
        elif now - self.latest.time > stale_after(self.project.config):
            causes.append(f"The last forecast is stale: it was issued at {self.latest.time.isoformat()}.")
        return causes + [f"{name}: {why}" for name, why in self.failing.items()]


class Board:
    """Keeps the current `View` of a project for the server's threads, and draws the page from it."""

    def __init__(self, project: Project) -> None:
        self._view = View(project, "", None, State(), {}, {})
        self._lock = threading.RLock()  # Matplotlib draws one chart at a time
        self._last_expiry_s = 0.0

    def stamp(self) -> str:
        """Return a text that changes whenever the page should. It is cheap, since every open page polls it.

        Its first two parts, between hyphens, stand for the last forecast and the settings.
        """
        root = self._view.project.root
        data = self._view.project.data
        watched = latest_path(data), root / CONFIG_FILE, alerts_folder(root) / "spare.json", root / OPERATOR_FOLDER
        if (expires := self._view.expires) and expires <= datetime.now(UTC):
            self._last_expiry_s = expires.timestamp()
        changes = [f"{path.stat().st_mtime_ns:x}" if path.exists() else "0" for path in watched]
        return "-".join([*changes, str(self._last_expiry_s)])

    def view(self) -> View:
        """Return the current view, reading the project again if it has changed."""
        if self.stamp() != self._view.stamp:
            with self._lock:
                if (stamp := self.stamp()) != self._view.stamp:
                    self._view = self._read(stamp)
        return self._view

    def _read(self, stamp: str) -> View:
        """Read the project. What cannot be read is listed as failing, so that the page still answers."""
        old = self._view
        now = datetime.now(UTC)
        project = old.project
        state = State()
        notices = []
        failing = {}
        try:
            project = Project.open_or_last_good(project.root)
            with open_announcer(project.root) as announcer:
                notices = announcer.outbox.since(now - LOG_LENGTH)
                state = announcer.state
            failing = undelivered(project.root, project.config.delivery)
            if project.settings_fault:
                failing["The settings"] = project.settings_fault
        except RampError as error:
            failing["The project"] = str(error)
        try:
            marks = read_marks(project.root, project.config)
        except StorageError as error:
            marks = None
            failing["Marked outages"] = str(error)
        alarms = list_alarms(state, notices, now)
        has_same_forecast_and_settings = stamp.split("-")[:2] == old.stamp.split("-")[:2]
        if has_same_forecast_and_settings:
            return View(project, stamp, old.latest, state, failing, old.charts, marks, alarms)
        return View(project, stamp, Snapshot.read(latest_path(project.data)), state, failing, {}, marks, alarms)

    def cached(self, cache: dict[Any, str], key: Any, make: Callable[[], str]) -> str:
        """Return `cache[key]`, calling `make` for it if need be. Only one thread makes anything at a time."""
        text = cache.get(key)
        if text is None:
            with self._lock:
                if len(cache) > _MAX_CACHED:
                    cache.clear()
                text = cache.get(key) or make()  # another thread may have made it in the meantime
                cache[key] = text
        return text

    def part(self, view: View, target: str) -> str:
        """Return the HTML of the part of a target's page that changes."""
        return self.cached(view.responses, ("part", target), lambda: self._draw_part(view, target))

    def _draw_part(self, view: View, target: str) -> str:
        config = view.project.config
        outages = view.outages(target, pd.Timestamp.now("UTC"))
        if not view.latest:
            return render_live_part(None, "", "", view.failing, outages, config.timezone, view.alarms)
        # A shelved alarm is also left out of the cautions beside the forecast.
        standing = {alarm.name: view.state.alarms[alarm.name] for alarm in view.alarms.standing}
        forecast = view.latest.view(config, target, view.state.model_copy(update={"alarms": standing}))

        def draw_record() -> str:
            earlier = pd.DataFrame()
            scores = pd.DataFrame()
            with suppress(RampError):  # the live step announces a bucket that fails
                earlier = read_recent(view.project.tables, target, forecast.time - PAST, forecast.time)
                scores = read_live_scores(view.project.tables, [target], forecast.time - _RECORD)
            return render_record(forecast, earlier, scores)

        chart = self.cached(view.charts, ("chart", target), lambda: render_chart(forecast))
        record = self.cached(view.charts, ("record", target), draw_record)
        return render_live_part(forecast, chart, record, view.failing, outages, alarms=view.alarms)
