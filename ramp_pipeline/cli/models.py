"""`ramp models`: list the registered versions of the model, promote one, or roll back."""

from typing import TYPE_CHECKING, Annotated

import typer

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli.options import ProjectOption, open_project
from ramp_pipeline.errors import ConfigError

if TYPE_CHECKING:
    from ramp_pipeline.storage.model_registry import Registry

models = typer.Typer(rich_markup_mode=None)


def _open_registry(context: typer.Context, project: ProjectOption) -> "Registry":
    from ramp_pipeline.storage.model_registry import Registry
    from ramp_pipeline.storage.tracking import Tracker

    opened = open_project(project or context.obj)
    return Registry(Tracker(opened.data, opened.config))


@models.callback(invoke_without_command=True)
def list_versions(
    context: typer.Context,
    at: Annotated[str | None, typer.Option(metavar="TIME", help="Say which version served at this time.")] = None,
    log: Annotated[bool, typer.Option("--log", help="Print every decision and its reason.")] = False,
    project: ProjectOption = None,
) -> None:
    """List the model's versions; promote one, or roll back."""
    context.obj = project
    if context.invoked_subcommand:
        return
    from ramp_pipeline.pipeline.registry.decisions import DecisionLog

    decisions = DecisionLog(open_project(project).data)
    time = parse_time(at, "--at")
    if time:
        entry = decisions.serving_at(time)
        if not entry:
            raise ConfigError(f"No version was champion at {at}. `ramp models --log` shows when the first one was.")
        print(f"Version {entry.version}, {entry.decision} at {_to_minutes(entry.time)} UTC: {entry.reason}")
    elif log:
        for entry in decisions.read():
            print(f"{_to_minutes(entry.time)}  version {entry.version} {entry.decision}: {entry.reason}")
    else:
        _print_versions(_open_registry(context, project))


def _to_minutes(time: str) -> str:
    """Shorten an ISO 8601 time to the form `2024-03-20 18:00`."""
    return time[:16].replace("T", " ")


def _print_versions(registry: "Registry") -> None:
    from ramp_pipeline.storage.model_registry import CHAMPION, ROLLBACK

    versions = registry.versions()
    if not versions:
        print("No version is registered yet. Run `ramp run`.")
        return
    alias_by_number = {}
    for alias in (ROLLBACK, CHAMPION):  # The champion comes last, so that it wins if a version has both.
        if aliased := registry.aliased(alias):
            alias_by_number[aliased.number] = alias
    print(f"{'version':>7}  {'alias':8}  {'method':9}  {'trained until':16}  last decision")
    for version in versions:
        tags = version.tags
        decision = f"{tags['decision']}: {tags.get('reason', '')}" if "decision" in tags else "on trial"
        print(
            f"{version.number:7}  {alias_by_number.get(version.number, ''):8}  {tags.get('method', ''):9}  "
            f"{_to_minutes(tags.get('trained_until', '')):16}  {decision}"
        )


@models.command()
def promote(context: typer.Context, version: int, project: ProjectOption = None) -> None:
    """Make this version the champion, with no trial."""
    from ramp_pipeline.pipeline.registry.champion import find_version, promote_version

    registry = _open_registry(context, project)
    promote_version(registry, find_version(registry, version), "by hand")
    print(f"Version {version} is the champion.")


@models.command()
def rollback(context: typer.Context, project: ProjectOption = None) -> None:
    """Go back to the champion before this one."""
    from ramp_pipeline.pipeline.registry.champion import roll_back

    print(f"Version {roll_back(_open_registry(context, project)).number} is the champion.")
