"""Update the alerts' state, and queue a notice for each change."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any
from urllib.parse import quote

import pandas as pd

from ramp_pipeline.alerts.alert_state import Alarm, Shelved, State
from ramp_pipeline.alerts.following import Followed, open_match
from ramp_pipeline.alerts.outbox import Outbox, open_outbox
from ramp_pipeline.alerts.outbox_copy import DAMAGE
from ramp_pipeline.alerts.priority import alarm_priority, episode_priority
from ramp_pipeline.alerts.routing import ENDINGS, NEWS, recipients, takes_action
from ramp_pipeline.alerts.steady_start import with_steady_starts
from ramp_pipeline.chain.episode_text import full_time
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.errors import ConfigError, suggest

__all__ = [
    "COLUMNS",
    "Alarm",
    "Announcer",
    "State",
    "checked_name",
    "open_announcer",
    "read_alerts",
    "read_state",
    "with_following",
]
_MAX_NAME = 80
COLUMNS = [
    "sequence",
    "id",
    "project",
    "time",
    "kind",
    "action",
    "target",
    "episode_id",
    "text",
    "details",
    "priority",
    "url",
]
"""The columns of the table that `read_alerts` returns."""


def checked_name(by: str, action: str) -> str:
    """Return an operator's name with its white space tidied, or raise ConfigError if it is empty, long or unprintable.

    `action` is the verb for the error message, such as "acknowledges".
    """
    name = " ".join(by.split())
    if not 0 < len(name) <= _MAX_NAME or not name.isprintable():
        raise ConfigError(f"Say who {action}, in up to {_MAX_NAME} characters.")
    return name


@dataclass(frozen=True)
class Announcer:
    """Changes the alerts' state and queues notices, within one transaction. Get one from `open_announcer`."""

    state: State
    outbox: Outbox

    def local(self, time: datetime) -> str:
        """Format a time in the control room's time zone."""
        return full_time(time, self.state.timezone)

    def notify(
        self,
        kind: str,
        action: str,
        time: datetime,
        text: str,
        only_new_channels: bool = False,
        only_for: Sequence[str] | None = None,
        **fields: Any,
    ) -> None:
        """Queue a notice, and record which channels get it. `fields` are further fields of the notice.

        By default it goes to the channels whose filters it passes, and to those that already know of its episode or
        alarm. With `only_for`, it goes to exactly those channels. With `only_new_channels`, it goes only to channels
        that do not yet know of its episode, and is dropped if there are none.
        """
        state = self.state
        notice = self._build_notice(kind, action, time, text, fields)
        subject = notice["episode_id"] or notice["alarm"]
        if only_for is not None:
            self.outbox.post(notice | {"only_for": list(only_for)}, only_for)
            return
        if action in NEWS and notice["alarm"] in state.shelved:
            state.told.setdefault(subject, [])
            state.silenced = sorted({*state.silenced, subject})
            return

        told = state.told.get(subject)
        is_silenced = subject in state.silenced
        channels = recipients(notice, state.delivery, told, only_told=is_silenced and action not in NEWS)
        if only_new_channels:
            already_served = {*(told or ()), *state.delivery.builtin_labels}
            channels = [label for label in channels if label not in already_served]
            notice["only_for"] = channels

        # A notice with no recipient is still logged, unless it is a repeat or closes an alarm that nobody heard of.
        is_unheard_recovery = is_silenced and action == "recovered" and not told
        if channels or not (only_new_channels or is_unheard_recovery):
            self.outbox.post(notice, [label for label in channels if takes_action(label, action, state.delivery)])
        self._record_recipients(subject, action, channels)

    def _record_recipients(self, subject: str, action: str, channels: list[str]) -> None:
        """Update which channels know of an episode or alarm, now that `channels` have been sent `action` about it."""
        state = self.state
        if subject and action in NEWS:
            state.told[subject] = list(dict.fromkeys([*state.told.get(subject, ()), *channels]))
            state.pagers |= {pager.label: pager for pager in state.delivery.pagers if pager.label in channels}
        elif subject and action == "shelved":
            # Shelving resolves the other channels' incidents, but the file and the webhook still expect an ending.
            state.told[subject] = [label for label in channels if label in state.delivery.builtin_labels]
            state.silenced = sorted({*state.silenced, subject})
        elif action in ENDINGS:
            state.told.pop(subject, None)
        if subject in state.silenced and action in (*NEWS, *ENDINGS):
            state.silenced.remove(subject)

    def _build_notice(
        self, kind: str, action: str, time: datetime, text: str, fields: Mapping[str, Any]
    ) -> dict[str, Any]:
        """Return a notice with its priority and, if `console.url` is set, a link to the control room's page."""
        notice: dict[str, Any] = {
            "project": self.state.name,
            "time": time.astimezone(UTC).isoformat(),
            "kind": kind,
            "action": action,
            "target": None,
            "episode_id": None,
            "text": text,
            "details": {},
            "alarm": None,
            **fields,
        }
        default_priority = alarm_priority(kind, notice["details"].get("subject"))
        notice["priority"] = self.state.priorities.get(notice["episode_id"], default_priority)
        if address := self.state.console_url:
            query = f"?target={quote(notice['target'], safe='')}" if notice["target"] else ""
            anchor = f"#episode-{quote(notice['episode_id'], safe='')}" if notice["episode_id"] else ""
            notice["url"] = f"{address.rstrip('/')}/{query}{anchor}"
        return notice

    def notify_episode(self, key: str, episode_id: str, action: str, time: datetime, text: str, **fields: Any) -> None:
        """Queue a notice about an episode. `key` is its `target/rule/direction`, and `fields` go to `notify`."""
        target, rule, direction = key.split("/")
        details = {"rule": rule, "direction": direction} | fields.pop("details", {})
        self.notify(
            "ramp", action, time, text, target=target, episode_id=episode_id, alarm=key, details=details, **fields
        )

    def notify_alarm(self, name: str, action: str, time: datetime, text: str, **fields: Any) -> None:
        """Queue a notice about an alarm. `name` is `kind` or `kind/subject`, and `fields` go to `notify`."""
        kind, _, subject = name.partition("/")
        target_by_kind = {"degraded": subject.partition("/")[0], "skill": TOTAL}
        target = fields.pop("target", target_by_kind.get(kind))
        details = dict(fields.pop("details", {}))
        if subject and subject != target:
            details["subject"] = subject
        self.notify(kind, action, time, text, target=target, alarm=name, details=details, **fields)

    def acknowledge(self, episode_id: str, by: str, time: datetime) -> None:
        """Record that the operator `by` has seen an episode. Acknowledging it a second time does nothing.

        The episode is then announced again only if it worsens, or when it ends.
        """
        by = checked_name(by, "acknowledges")
        for key, episode in self.state.open_episodes():
            if episode.id != episode_id:
                continue
            if not episode.acknowledged_by:
                episodes = self.state.episodes[key]
                episodes[episodes.index(episode)] = replace(episode, acknowledged_by=by, acknowledged_at=time)
                target, _, direction = key.split("/")
                text = f"{by} acknowledged the {direction} ramp of {target} from {self.local(episode.start)}."
                self.notify_episode(key, episode.id, "acknowledged", time, text, details={"by": by})
            return
        raise ConfigError(f"No open episode is called '{episode_id}'. `ramp alerts` lists them.")

    def raise_once(self, name: str, time: datetime, alarm: Alarm, **fields: Any) -> None:
        """Raise an alarm and announce it, unless it is already active."""
        if name not in self.state.alarms:
            self.state.alarms[name] = alarm
            alarm.details = fields.get("details", {})
            self.notify_alarm(name, "raised", time, alarm.text, **fields)

    def recover(self, name: str, time: datetime, text: str, **fields: Any) -> None:
        """Clear an alarm and announce its recovery, if it is active."""
        if self.state.alarms.pop(name, None):
            self.notify_alarm(name, "recovered", time, text, **fields)

    def shelve(self, name: str, duration: timedelta, by: str, now: datetime) -> None:
        """Silence an alarm, or the ramps of a `target/rule/direction`, for a time, and resolve their incidents."""
        state = self.state
        by = checked_name(by, "shelves")
        limit = state.delivery.max_shelve
        if not timedelta(0) < duration <= limit:
            raise ConfigError(
                f"An alarm is shelved for fields than no time, and for at most {format_duration(limit)}. "
                "Choose such a time, or raise delivery.max_shelve in ramp.toml."
            )
        # An alarm that comes and goes may have just recovered, so names in recent notices count too.
        recent_names = [notice["alarm"] for notice in self.outbox.since(now - limit) if notice.get("alarm")]
        names = {*state.alarms, *state.episodes, *state.shelved, *recent_names}
        if name not in names:
            raise ConfigError(f"No alarm is called '{name}'. `ramp alerts` lists them. {suggest(name, sorted(names))}")

        until = now + duration
        state.shelved[name] = Shelved(until=until, by=by)
        text = f"{by} shelved '{name}' until {self.local(until)}. It is not announced until then."
        details = {"by": by, "until": until.astimezone(UTC).isoformat()}
        episodes = [episode for key, episode in state.open_episodes() if key == name]
        for episode in episodes:
            self.notify_episode(name, episode.id, "shelved", now, text, details=details)
        if name in state.alarms:
            self.notify_alarm(name, "shelved", now, text, details=details)
        elif not episodes:
            self._log_only(name, "shelved", now, text, details)

    def unshelve(self, name: str, by: str | None, now: datetime) -> None:
        """End the shelving of `name`. `by` is the operator, or None if its time has run out.

        An alarm that is still active is announced again at once, and an episode with the next forecast.
        """
        by = None if by is None else checked_name(by, "unshelves")
        if not self.state.shelved.pop(name, None):
            raise ConfigError(f"'{name}' is not shelved. `ramp alerts` lists what is.")
        text = f"{by} unshelved '{name}'." if by else f"'{name}' is no longer shelved: its time is up."
        self._log_only(name, "unshelved", now, text, {"by": by})
        if alarm := self.state.alarms.get(name):
            text = f"No longer shelved, and it still stands: {alarm.text}"
            self.notify_alarm(name, "raised", now, text, details=dict(alarm.details))

    def unshelve_expired(self, now: datetime) -> None:
        """Unshelve everything whose time has run out."""
        for name in [name for name, shelved in self.state.shelved.items() if shelved.until <= now]:
            self.unshelve(name, None, now)

    def _log_only(self, name: str, action: str, time: datetime, text: str, details: dict[str, Any]) -> None:
        """Log a notice that opens and closes nothing. The file and the webhook get it if `extra_actions` says so."""
        settings = self.state.delivery
        is_ramp_key = name.count("/") == 2 and name.endswith(("/up", "/down"))
        kind = "ramp" if is_ramp_key else name.partition("/")[0]
        notice = self._build_notice(kind, action, time, text, {"alarm": name, "details": details})
        notice["priority"] = "low"
        self.outbox.post(notice, [label for label in settings.builtin_labels if takes_action(label, action, settings)])


@contextmanager
def open_announcer(root: Path, config: Config | None = None) -> Iterator[Announcer]:
    """Yield an `Announcer` for the project in `root`. Its state and notices are saved unless the block raises.

    Without `config`, the settings that were last passed here are used.
    """
    with open_outbox(root) as outbox:
        state = State.model_validate_json(outbox.recall("alerts") or "{}")
        state.name = state.name or root.resolve().name
        if state.told or state.alarms:
            # Note the PagerDuty channels of the old settings, in case the new ones drop one with open incidents.
            state.pagers = {pager.label: pager for pager in state.delivery.pagers} | state.pagers
        if config:
            state.name = config.name
            state.timezone = config.timezone
            state.delivery = config.delivery
            state.console_url = config.console.url
        announcer = Announcer(state, outbox)
        _report_rebuilt_outbox(announcer)
        yield announcer
        outbox.remember("alerts", state.model_dump_json())


def _report_rebuilt_outbox(announcer: Announcer) -> None:
    """If the outbox was damaged and has been rebuilt from its copy, announce that once."""
    damaged_file = announcer.outbox.recall(DAMAGE)
    if not damaged_file:
        return
    now = datetime.now(UTC).replace(microsecond=0)
    alarm = Alarm(text=f"The alerts' store was damaged. It is kept as {damaged_file}.")
    announcer.raise_once("failure/outbox", now, alarm)
    announcer.recover("failure/outbox", now, "The alerts' store has been rebuilt from its copy.")
    announcer.outbox.remember(DAMAGE, "")


def read_state(root: Path) -> State:
    """Return the alerts' current state for the project in `root`."""
    with open_announcer(root) as announcer:
        return announcer.state


def read_alerts(root: Path) -> pd.DataFrame:
    """Return a table of every notice so far, oldest first, whether or not it has been delivered."""
    with open_outbox(root) as outbox:
        notices = pd.DataFrame(outbox.notices(), columns=COLUMNS).astype({"priority": "str", "url": "str"})
    return notices.assign(time=pd.to_datetime(notices["time"], utc=True, format="ISO8601"))


def with_following(episodes: pd.DataFrame, state: State, config: Config, capacity_mw: pd.DataFrame) -> pd.DataFrame:
    """Return the episode table as the control room knows it from the notices.

    It gains the columns `followed`, which has the matching open episode or None, and `priority`. Each `start` is
    replaced by the steady start. `capacity_mw` has a column for each target, and its last row is the issue time.
    """
    matches: list[Followed | None] = []
    priorities = []
    row: Any
    for row in episodes.itertuples():
        key = f"{row.target}/{row.rule}/{row.direction}"
        match = open_match(state.episodes.get(key, []), row)
        matches.append(match)
        announced_priority = state.priorities.get(match.id) if match else None
        priorities.append(announced_priority or episode_priority(row, config, float(capacity_mw[row.target].iloc[-1])))
    episodes = with_steady_starts(episodes.assign(followed=pd.Series(matches, episodes.index, dtype=object)))
    return episodes.assign(priority=pd.Series(priorities, episodes.index, dtype="str"))
