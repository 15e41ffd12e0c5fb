"""`ramp alerts`."""

import getpass
import json
from datetime import UTC, datetime
from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.cli.options import ProjectOption, open_project
from ramp_pipeline.errors import ConfigError, NotDelivered, RampError, suggest

if TYPE_CHECKING:
    from ramp_pipeline.storage.project import Project

alerts = typer.Typer(rich_markup_mode=None)
ChannelArgument = Annotated[str | None, typer.Argument(help="A channel's name. [default: all]")]


def _now() -> datetime:
    return datetime.now(UTC).replace(microsecond=0)


def _open(context: typer.Context, project: ProjectOption, channel: str | None) -> tuple["Project", list[str]]:
    labels = (opened := open_project(project or context.obj)).config.delivery.labels
    if channel and channel not in labels:
        raise ConfigError(f"There is no channel '{channel}'. {suggest(channel, labels)}")
    return opened, [channel] if channel else labels


@alerts.callback(invoke_without_command=True)
def list_notices(
    context: typer.Context,
    last: Annotated[int, typer.Option(min=0, help="How many notices to list.")] = 20,
    project: ProjectOption = None,
) -> None:
    """List notices, open episodes and what each channel has yet to send; test, retry, skip or acknowledge."""
    context.obj = project
    if context.invoked_subcommand:
        return
    from ramp_pipeline.alerts.announcer import open_announcer
    from ramp_pipeline.alerts.outbox import aside

    opened, labels = _open(context, project, None)
    with open_announcer(opened.root, opened.config) as announcer:
        lines = [f"{notice['sequence']:5}  {notice['text']}" for notice in announcer.outbox.latest(last)]
        for old in (old for known in announcer.state.episodes.values() for old in known if not old.cancelled):
            if announcer.state.issued and old.last_valid_time > announcer.state.issued:
                lines.append(
                    f"Open: {old.id}" + (f", acknowledged by {old.acknowledged_by}" if old.acknowledged_by else "")
                )
        for queue in (queue for label in labels for queue in (label, aside(label))):
            if first := announcer.outbox.next_for(queue):
                count = announcer.outbox.count_waiting(queue)
                lines.append(f"{queue}: {count} waiting, from notice {first.sequence}: {first.error or 'not yet due'}")
            elif queue in labels:
                lines.append(f"{queue}: nothing waiting")
    print("\n".join(lines))


@alerts.command()
def test(context: typer.Context, channel: ChannelArgument = None, project: ProjectOption = None) -> None:
    """Send a test notice, past the queue and the channel's limits."""
    from ramp_pipeline.alerts.channels import send
    from ramp_pipeline.alerts.outbox import FORMAT_VERSION, Waiting

    (opened, labels), failed, now = _open(context, project, channel), [], _now()
    notice = {"format": FORMAT_VERSION, "id": f"test{now:%Y%m%d%H%M%S}", "sequence": 0, "project": opened.config.name}
    notice |= {"time": now.isoformat(), "kind": "test", "action": "raised", "target": None, "episode_id": None}
    notice |= {"text": "This is a test of the ramp alerts. No ramp is meant.", "details": {}}
    for label in labels:
        try:
            send(
                label,
                Waiting(0, str(notice["id"]), json.dumps(notice), 0, None, None),
                opened.config.delivery,
                opened.root,
            )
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
    print(f"Tried {count} again.", *(f"{queue}: {why}" for queue, why in failing.items()), sep="\n")


@alerts.command()
def skip(context: typer.Context, sequence: int, channel: ChannelArgument = None, project: ProjectOption = None) -> None:
    """Give up on sending one notice. It stays in the record."""
    from ramp_pipeline.alerts.outbox import aside, open_outbox

    opened, labels = _open(context, project, channel)
    with open_outbox(opened.root) as outbox:
        count = sum(outbox.mark_sent(queue, sequence) for label in labels for queue in (label, aside(label)))
    if not count:
        raise ConfigError(f"Notice {sequence} is not waiting. `ramp alerts` shows what is.")
    print(f"Notice {sequence} is skipped on {count} channel(s).")


@alerts.command()
def acknowledge(
    context: typer.Context,
    episode: str,
    by: Annotated[str | None, typer.Option(metavar="NAME", help="[default: your login]")] = None,
    project: ProjectOption = None,
) -> None:
    """Say that an episode is in hand. It then speaks again only if it worsens or is cancelled."""
    from ramp_pipeline.alerts.announcer import open_announcer
    from ramp_pipeline.alerts.sending import deliver

    opened, _ = _open(context, project, None)
    with open_announcer(opened.root, opened.config) as announcer:
        announcer.acknowledge(episode, by or getpass.getuser(), _now())
    deliver(opened.root, opened.config.delivery, _now())
    print("Acknowledged.")
