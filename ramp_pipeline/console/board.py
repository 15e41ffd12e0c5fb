"""What the server knows, read again only on a new forecast, notice or mark, or when one of its lists expires."""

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

_RECORD = pd.Timedelta(days=30)
_MAX_KEPT = 200


@dataclass
class View:
    """The project at one moment."""

    project: Project
    stamp: str
    latest: Snapshot | None
    state: State
    failing: dict[str, str]
    """The channels and stores that are failing, and why."""
    drawn: dict[Any, str]
    """The charts, which last as long as the forecast."""
    marks: pd.DataFrame | None = None
    """Every message that operators have written. None where they cannot be read."""
    alarms: AlarmView = field(default_factory=AlarmView)
    kept: dict[Any, str] = field(default_factory=dict)

    @cached_property
    def expires(self) -> datetime | None:
        return next_expiry(self.alarms)

    def outages(self, target: str, now: pd.Timestamp) -> pd.DataFrame:
        """The operators' marks as they stand now, and then the other messages that the last forecast knew of."""
        time, known = (self.latest.time, self.latest.outages) if self.latest else (None, no_outages())
        rows = with_state(known, time or now).assign(by="", is_waiting=False)
        if self.marks is not None:
            marks = current_marks(self.marks, now, time)
            rows = pd.concat([marks, rows[rows["source"] != OPERATOR]], ignore_index=True)
        return rows[rows["farm"].isin(farms_of(self.project.config, target))]

    def causes(self, now: pd.Timestamp) -> list[str]:
        """Why it is not healthy."""
        found = [each.text for name, each in self.state.alarms.items() if name.startswith("failure")]
        if not self.latest:
            found.append("No forecast has been issued yet.")
        elif now - self.latest.time > stale_after(self.project.config):
            found.append(f"The last forecast is stale: it was issued at {self.latest.time.isoformat()}.")
        return found + [f"{name}: {why}" for name, why in self.failing.items()]


class Board:
    def __init__(self, project: Project) -> None:
        self._view = View(project, "", None, State(), {}, {})
        self._lock = threading.RLock()  # Matplotlib draws one chart at a time
        self._last_expiry_s = 0.0

    def stamp(self) -> str:
        root, data = self._view.project.root, self._view.project.data
        watched = latest_path(data), root / CONFIG_FILE, alerts_folder(root) / "spare.json", root / OPERATOR_FOLDER
        if (expires := self._view.expires) and expires <= datetime.now(UTC):
            self._last_expiry_s = expires.timestamp()
        changes = [f"{path.stat().st_mtime_ns:x}" if path.exists() else "0" for path in watched]
        return "-".join([*changes, str(self._last_expiry_s)])

    def view(self) -> View:
        if self.stamp() != self._view.stamp:
            with self._lock:
                if (stamp := self.stamp()) != self._view.stamp:
                    self._view = self._read(stamp)
        return self._view

    def _read(self, stamp: str) -> View:
        old, state, failing = self._view, State(), {}
        now, notices = datetime.now(UTC), []
        project = old.project
        try:
            project = Project.open_or_last_good(project.root)
            with open_announcer(project.root) as announcer:
                state, notices = announcer.state, announcer.outbox.since(now - LOG_LENGTH)
            failing = undelivered(project.root, project.config.delivery)
            failing |= {"The settings": project.settings_fault} if project.settings_fault else {}
        except RampError as error:
            failing["The project"] = str(error)
        try:
            marks = read_marks(project.root, project.config)
        except StorageError as error:
            marks, failing["Marked outages"] = None, str(error)
        alarms = list_alarms(state, notices, now)
        if stamp.split("-")[:2] == old.stamp.split("-")[:2]:
            return View(project, stamp, old.latest, state, failing, old.drawn, marks, alarms)
        return View(project, stamp, Snapshot.read(latest_path(project.data)), state, failing, {}, marks, alarms)

    def once(self, store: dict[Any, str], key: Any, make: Callable[[], str]) -> str:
        if (found := store.get(key)) is None:
            with self._lock:
                if len(store) > _MAX_KEPT:
                    store.clear()
                found = store[key] = store.get(key) or make()
        return found

    def part(self, view: View, target: str) -> str:
        """All of a target's page that changes."""

        def make() -> str:
            config, outages = view.project.config, view.outages(target, pd.Timestamp.now("UTC"))
            if not view.latest:
                return render_live_part(None, "", "", view.failing, outages, config.timezone, view.alarms)
            # A shelved alarm leaves the cautions too.
            standing = {each.name: view.state.alarms[each.name] for each in view.alarms.standing}
            forecast = view.latest.view(config, target, view.state.model_copy(update={"alarms": standing}))

            def record() -> str:
                earlier, scores = pd.DataFrame(), pd.DataFrame()
                with suppress(RampError):  # the bucket's failure is told by the live step
                    earlier = read_recent(view.project.tables, target, forecast.time - PAST, forecast.time)
                    scores = read_live_scores(view.project.tables, [target], forecast.time - _RECORD)
                return render_record(forecast, earlier, scores)

            chart = self.once(view.drawn, ("chart", target), lambda: render_chart(forecast))
            earlier = self.once(view.drawn, ("record", target), record)
            return render_live_part(forecast, chart, earlier, view.failing, outages, alarms=view.alarms)

        return self.once(view.kept, ("part", target), make)
