"""`ramp alerts`: list notices and alarms, test and retry deliveries, and acknowledge or shelve alerts."""

import getpass
import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.cli.options import ProjectOption, open_or_last_good
from ramp_pipeline.errors import ConfigError, NotADuration, NotDelivered, RampError, suggest

if TYPE_CHECKING:
    from ramp_pipeline.alerts.announcer import Announcer
    from ramp_pipeline.storage.project import Project

alerts = typer.Typer(rich_markup_mode=None)
ChannelArgument = Annotated[str | None, typer.Argument(help="A channel's name. [default: all]")]
ByOption = Annotated[str | None, typer.Option(metavar="NAME", help="[default: your login]")]
NameArgument = Annotated[str, typer.Argument(help="An alarm's name, or TARGET/RULE/DIRECTION for ramps.")]


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _open(context: typer.Context, project: ProjectOption, channel: str | None) -> tuple["Project", list[str]]:
    """Open the project, and return it with the labels of the channels to act on: `channel`, or all if it is None."""
    opened = open_or_last_good(project or context.obj)
    labels = opened.config.delivery.labels
    if channel and channel not in labels:
        raise ConfigError(f"There is no channel '{channel}'. {suggest(channel, labels)}")
    return opened, [channel] if channel else labels


@contextmanager
def _announcing(context: typer.Context, project: ProjectOption) -> Iterator["Announcer"]:
    """Yield the project's announcer, and deliver the notices that were queued once the block ends."""
    from ramp_pipeline.alerts.announcer import open_announcer
    from ramp_pipeline.alerts.sending import deliver

    opened, _ = _open(context, project, None)
    with open_announcer(opened.root, opened.config) as announcer:
        yield announcer
    deliver(opened.root, opened.config.delivery, _now())


def _open_alert_lines(announcer: "Announcer") -> list[str]:
    """Return a line for each open episode, active alarm and shelved name, with the names that other commands take."""
    state = announcer.state
    lines = []
    for key, episode in state.open_episodes():
        if state.issued and episode.last_valid_time > state.issued:
            priority = f", priority {state.priorities[episode.id]}" if episode.id in state.priorities else ""
            by = f", acknowledged by {episode.acknowledged_by}" if episode.acknowledged_by else ""
            lines.append(f"Open: {episode.id}{by}{priority} (shelve as '{key}')")
    lines += [f"Alarm '{name}': {alarm.text}" for name, alarm in state.alarms.items()]
    for name, shelved in state.shelved.items():
        lines.append(f"Shelved: '{name}', by {shelved.by}, until {announcer.local(shelved.until)}")
    return lines


def _queue_lines(announcer: "Announcer", label: str) -> list[str]:
    """Return a line about a channel's queue, and another about the notices that it refused, if there are any."""
    from ramp_pipeline.alerts.outbox import refused_queue

    outbox = announcer.outbox
    lines = []
    for queue in (label, refused_queue(label)):
        first = outbox.first_failed(queue) or outbox.next_for(queue)
        if first:
            count = outbox.count_waiting(queue)
            lines.append(f"{queue}: {count} waiting, from notice {first.sequence}: {first.error or 'not yet due'}")
        elif queue == label:
            lines.append(f"{queue}: nothing waiting")
    return lines


def _test_notice(opened: "Project") -> dict[str, object]:
    """Return a notice of the kind `test`, with the same fields as a real one."""
    from ramp_pipeline.alerts.outbox import FORMAT_VERSION

    now = _now()
    notice: dict[str, object] = {
        "format": FORMAT_VERSION,
        "id": f"test{now:%Y%m%d%H%M%S}",
        "sequence": 0,
        "project": opened.config.name,
        "time": now.isoformat(),
        "kind": "test",
        "action": "raised",
        "target": None,
        "episode_id": None,
        "text": "This is a test of the ramp alerts. No ramp is meant.",
        "details": {},
        "alarm": None,
        "priority": "medium",
    }
    if opened.config.console.url:
        notice["url"] = opened.config.console.url
    return notice


@alerts.callback(invoke_without_command=True)
def list_notices(
    context: typer.Context,
    last: Annotated[int, typer.Option(min=0, help="How many notices to list.")] = 20,
    project: ProjectOption = None,
) -> None:
    """List notices, open episodes, alarms and what waits; test, retry, skip, acknowledge or shelve."""
    context.obj = project
    if context.invoked_subcommand:
        return
    from ramp_pipeline.alerts.announcer import open_announcer

    opened, labels = _open(context, project, None)
    with open_announcer(opened.root, opened.config) as announcer:
        announcer.unshelve_expired(_now())
        lines = [f"{notice['sequence']:5}  {notice['text']}" for notice in announcer.outbox.latest(last)]
        lines += _open_alert_lines(announcer)
        for label in labels:
            lines += _queue_lines(announcer, label)
    print("\n".join(lines))


@alerts.command()
def test(context: typer.Context, channel: ChannelArgument = None, project: ProjectOption = None) -> None:
    """Send a test notice, past the queue and the channel's limits. PagerDuty's incident is resolved at once."""
    from ramp_pipeline.alerts.channels import send
    from ramp_pipeline.alerts.outbox import Waiting

    opened, labels = _open(context, project, channel)
    settings = opened.config.delivery
    raised = _test_notice(opened)
    failed = []
    for label in labels:
        notices = [raised]
        if settings.channel(label) in settings.pagers:  # An incident would stay open until it is resolved.
            notices.append(raised | {"action": "recovered"})
        try:
            for notice in notices:
                waiting = Waiting(0, str(notice["id"]), json.dumps(notice), failures=0, failed_at=None, error=None)
                send(label, waiting, settings, opened.root)
            print(f"{label}: taken.")
        except NotDelivered as fault:
            failed.append(f"{label}: {fault}")
    if failed:
        raise RampError(f"The test did not reach {'; '.join(failed)}. Check [delivery] in ramp.toml.")


@alerts.command()
def retry(context: typer.Context, channel: ChannelArgument = None, project: ProjectOption = None) -> None:
    """Send now what waits, and what was set aside."""
    from ramp_pipeline.alerts import sending

    opened, labels = _open(context, project, channel)
    count = sum(sending.retry(opened.root, label) for label in labels)
    sending.deliver(opened.root, opened.config.delivery, _now())
    failing = sending.undelivered(opened.root, opened.config.delivery)
    print(f"Tried {count} again.")
    for queue, reason in failing.items():
        print(f"{queue}: {reason}")


@alerts.command()
def skip(context: typer.Context, sequence: int, channel: ChannelArgument = None, project: ProjectOption = None) -> None:
    """Give up on sending one notice. It stays in the record."""
    from ramp_pipeline.alerts.outbox import open_outbox, refused_queue

    opened, labels = _open(context, project, channel)
    queues = [*labels, *map(refused_queue, labels)]
    with open_outbox(opened.root) as outbox:
        count = sum(outbox.mark_sent(queue, sequence) for queue in queues)
    if not count:
        raise ConfigError(f"Notice {sequence} is not waiting. `ramp alerts` shows what is.")
    print(f"Notice {sequence} is skipped on {count} channel(s).")


@alerts.command()
def acknowledge(
    context: typer.Context,
    episode: str,
    by: ByOption = None,
    project: ProjectOption = None,
) -> None:
    """Say that an episode is in hand. It then speaks again only if it worsens, or to say how it ended."""
    with _announcing(context, project) as announcer:
        announcer.acknowledge(episode, by or getpass.getuser(), _now())
    print("Acknowledged.")


@alerts.command()
def shelve(
    context: typer.Context,
    name: NameArgument,
    duration: Annotated[str, typer.Option("--for", metavar="DURATION", help="Such as 30min or 8h.")],
    by: ByOption = None,
    project: ProjectOption = None,
) -> None:
    """Silence a noisy alarm for a time. It then comes back by itself."""
    from ramp_pipeline.config.base import parse_duration

    try:
        length = parse_duration(duration)
    except NotADuration as error:
        raise ConfigError(f"--for: {error}.") from None
    with _announcing(context, project) as announcer:
        announcer.shelve(name, length, by or getpass.getuser(), _now())
    print(f"Shelved until {announcer.local(announcer.state.shelved[name].until)}.")


@alerts.command()
def unshelve(context: typer.Context, name: NameArgument, by: ByOption = None, project: ProjectOption = None) -> None:
    """Bring a shelved alarm back now."""
    with _announcing(context, project) as announcer:
        announcer.unshelve(name, by or getpass.getuser(), _now())
    print("Unshelved.")
