"""Change the state behind the alerts, and queue the notices that tell of it."""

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
    *("COLUMNS", "Alarm", "Announcer", "State"),
    *("checked_name", "open_announcer", "read_alerts", "read_state", "with_following"),
]
_MAX_NAME = 80
COLUMNS = [
    *("sequence", "id", "project", "time", "kind", "action", "target", "episode_id", "text", "details"),
    *("priority", "url"),
]


def checked_name(by: str, action: str) -> str:
    """The name that an operator typed, on one line."""
    if not 0 < len(by := " ".join(by.split())) <= _MAX_NAME or not by.isprintable():
        raise ConfigError(f"Say who {action}, in up to {_MAX_NAME} characters.")
    return by


@dataclass(frozen=True)
class Announcer:
    """The state and the outbox, within one transaction."""

    state: State
    outbox: Outbox

    def local(self, time: datetime) -> str:
        return full_time(time, self.state.timezone)

    def tell(
        self,
        kind: str,
        action: str,
        time: datetime,
        text: str,
        only_newcomers: bool = False,
        only_for: Sequence[str] | None = None,
        **more: Any,
    ) -> None:
        """Queue a notice for the channels that want it or have heard of its episode or `alarm`, or `only_for` some.

        With `only_newcomers`, it is for those that have not yet heard of its episode, if there are any.
        """
        state, notice = self.state, self._notice(kind, action, time, text, more)
        subject = notice["episode_id"] or notice["alarm"]
        if only_for is not None:
            self.outbox.post(notice | {"only_for": list(only_for)}, only_for)
            return
        if action in NEWS and notice["alarm"] in state.shelved:
            state.told.setdefault(subject, [])
            state.silenced = sorted({*state.silenced, subject})
            return
        told, is_silenced = state.told.get(subject), subject in state.silenced
        channels = recipients(notice, state.delivery, told, only_told=is_silenced and action not in NEWS)
        if only_newcomers:
            channels = [label for label in channels if label not in (*(told or ()), *state.delivery.plain)]
            notice["only_for"] = channels
        if channels or not (only_newcomers or (is_silenced and action == "recovered" and not told)):
            self.outbox.post(notice, [label for label in channels if takes_action(label, action, state.delivery)])
        if subject and action in NEWS:
            state.told[subject] = list(dict.fromkeys([*(told or ()), *channels]))
            state.pagers |= {each.label: each for each in state.delivery.pagers if each.label in channels}
        elif subject and action == "shelved":
            # Its incidents are resolved. The file and the webhook still wait for an ending that they know.
            state.told[subject] = [label for label in channels if label in state.delivery.plain]
            state.silenced = sorted({*state.silenced, subject})
        elif action in ENDINGS:
            state.told.pop(subject, None)
        if is_silenced and action in (*NEWS, *ENDINGS):
            state.silenced.remove(subject)

    def _notice(self, kind: str, action: str, time: datetime, text: str, more: Mapping[str, Any]) -> dict[str, Any]:
        notice: dict[str, Any] = {"project": self.state.name, "time": time.astimezone(UTC).isoformat()}
        notice |= {"kind": kind, "action": action, "target": None, "episode_id": None, "text": text, "details": {}}
        notice |= {"alarm": None, **more}
        fixed = alarm_priority(kind, notice["details"].get("subject"))
        notice["priority"] = self.state.priorities.get(notice["episode_id"], fixed)
        if address := self.state.console_url:
            query = f"?target={quote(notice['target'], safe='')}" if notice["target"] else ""
            anchor = f"#episode-{quote(notice['episode_id'], safe='')}" if notice["episode_id"] else ""
            notice["url"] = f"{address.rstrip('/')}/{query}{anchor}"
        return notice

    def tell_of_episode(self, key: str, episode_id: str, action: str, time: datetime, text: str, **more: Any) -> None:
        """`key` is its `target/rule/direction`."""
        target, rule, side = key.split("/")
        facts = {"rule": rule, "direction": side} | more.pop("details", {})
        self.tell("ramp", action, time, text, target=target, episode_id=episode_id, alarm=key, details=facts, **more)

    def tell_of_alarm(self, name: str, action: str, time: datetime, text: str, **more: Any) -> None:
        kind, _, subject = name.partition("/")
        target = more.pop("target", {"degraded": subject.partition("/")[0], "skill": TOTAL}.get(kind))
        facts = more.pop("details", {}) | ({"subject": subject} if subject and subject != target else {})
        self.tell(kind, action, time, text, target=target, alarm=name, details=facts, **more)

    def acknowledge(self, episode_id: str, by: str, time: datetime) -> None:
        """The episode then speaks again only if it worsens, or to say how it ended."""
        by = checked_name(by, "acknowledges")
        for key, old in self.state.open_episodes():
            if old.id == episode_id:
                if not old.acknowledged_by:
                    known, (target, _, side) = self.state.episodes[key], key.split("/")
                    known[known.index(old)] = replace(old, acknowledged_by=by, acknowledged_at=time)
                    text = f"{by} acknowledged the {side} ramp of {target} from {self.local(old.start)}."
                    self.tell_of_episode(key, old.id, "acknowledged", time, text, details={"by": by})
                return
        raise ConfigError(f"No open episode is called '{episode_id}'. `ramp alerts` lists them.")

    def raise_once(self, name: str, time: datetime, alarm: Alarm, **more: Any) -> None:
        if name not in self.state.alarms:
            self.state.alarms[name] = alarm
            alarm.details = more.get("details", {})
            self.tell_of_alarm(name, "raised", time, alarm.text, **more)

    def recover(self, name: str, time: datetime, text: str, **more: Any) -> None:
        if self.state.alarms.pop(name, None):
            self.tell_of_alarm(name, "recovered", time, text, **more)

    def shelve(self, name: str, duration: timedelta, by: str, now: datetime) -> None:
        """Silence an alarm, or the ramps of a `target/rule/direction`, for a time. Their incidents are resolved."""
        state, by = self.state, checked_name(by, "shelves")
        limit = state.delivery.max_shelve
        if not timedelta(0) < duration <= limit:
            raise ConfigError(
                f"An alarm is shelved for more than no time, and for at most {format_duration(limit)}. "
                "Choose such a time, or raise delivery.max_shelve in ramp.toml."
            )
        # One that comes and goes may have just recovered.
        recent = (notice.get("alarm") for notice in self.outbox.since(now - limit))
        if name not in (names := {*state.alarms, *state.episodes, *state.shelved, *filter(None, recent)}):
            raise ConfigError(f"No alarm is called '{name}'. `ramp alerts` lists them. {suggest(name, sorted(names))}")
        state.shelved[name] = Shelved(until=now + duration, by=by)
        text = f"{by} shelved '{name}' until {self.local(now + duration)}. It is not announced until then."
        facts = {"by": by, "until": (now + duration).astimezone(UTC).isoformat()}
        episodes = [old for key, old in state.open_episodes() if key == name]
        for old in episodes:
            self.tell_of_episode(name, old.id, "shelved", now, text, details=facts)
        if name in state.alarms:
            self.tell_of_alarm(name, "shelved", now, text, details=facts)
        elif not episodes:
            self._record(name, "shelved", now, text, facts)

    def unshelve(self, name: str, by: str | None, now: datetime) -> None:
        """An alarm that still stands is announced again at once, and an episode with the next forecast.

        `by` is None where its time is up.
        """
        by = None if by is None else checked_name(by, "unshelves")
        if not self.state.shelved.pop(name, None):
            raise ConfigError(f"'{name}' is not shelved. `ramp alerts` lists what is.")
        text = f"{by} unshelved '{name}'." if by else f"'{name}' is no longer shelved: its time is up."
        self._record(name, "unshelved", now, text, {"by": by})
        if alarm := self.state.alarms.get(name):
            text = f"No longer shelved, and it still stands: {alarm.text}"
            self.tell_of_alarm(name, "raised", now, text, details=dict(alarm.details))

    def unshelve_expired(self, now: datetime) -> None:
        for name in [name for name, shelved in self.state.shelved.items() if shelved.until <= now]:
            self.unshelve(name, None, now)

    def _record(self, name: str, action: str, time: datetime, text: str, facts: dict[str, Any]) -> None:
        """A notice that opens and closes nothing. It is for the log, and for the file and webhook if they ask."""
        settings, is_ramp = self.state.delivery, name.count("/") == 2 and name.endswith(("/up", "/down"))
        kind = "ramp" if is_ramp else name.partition("/")[0]
        notice = self._notice(kind, action, time, text, {"alarm": name, "details": facts}) | {"priority": "low"}
        self.outbox.post(notice, [label for label in settings.plain if takes_action(label, action, settings)])


@contextmanager
def open_announcer(root: Path, config: Config | None = None) -> Iterator[Announcer]:
    """The state is saved, with whatever was told, if the block ends well."""
    with open_outbox(root) as outbox:
        state = State.model_validate_json(outbox.recall("alerts") or "{}")
        state.name = state.name or root.resolve().name
        if state.told or state.alarms:
            state.pagers = {each.label: each for each in state.delivery.pagers} | state.pagers
        if config:
            state.name, state.timezone, state.delivery = config.name, config.timezone, config.delivery
            state.console_url = config.console.url
        announcer = Announcer(state, outbox)
        if kept := outbox.recall(DAMAGE):
            now = datetime.now(UTC).replace(microsecond=0)
            announcer.raise_once(
                "failure/outbox", now, Alarm(text=f"The alerts' store was damaged. It is kept as {kept}.")
            )
            announcer.recover("failure/outbox", now, "The alerts' store has been rebuilt from its copy.")
            outbox.remember(DAMAGE, "")
        yield announcer
        outbox.remember("alerts", state.model_dump_json())


def read_state(root: Path) -> State:
    with open_announcer(root) as announcer:
        return announcer.state


def read_alerts(root: Path) -> pd.DataFrame:
    """Every notice so far, oldest first, whether or not it has been delivered."""
    with open_outbox(root) as outbox:
        notices = pd.DataFrame(outbox.notices(), columns=COLUMNS).astype({"priority": "str", "url": "str"})
    return notices.assign(time=pd.to_datetime(notices["time"], utc=True, format="ISO8601"))


def with_following(episodes: pd.DataFrame, state: State, config: Config, capacity_mw: pd.DataFrame) -> pd.DataFrame:
    """The episode table with each one's `followed` episode, or None, and its start and `priority` as in its notices.

    `capacity_mw` has a column for each target, and its last row is the issue time.
    """
    followed: list[Followed | None] = []
    priorities = []
    row: Any
    for row in episodes.itertuples():
        followed.append(old := open_match(state.episodes.get(f"{row.target}/{row.rule}/{row.direction}", []), row))
        announced = state.priorities.get(old.id) if old else None
        priorities.append(announced or episode_priority(row, config, float(capacity_mw[row.target].iloc[-1])))
    episodes = with_steady_starts(episodes.assign(followed=pd.Series(followed, episodes.index, dtype=object)))
    return episodes.assign(priority=pd.Series(priorities, episodes.index, dtype="str"))
