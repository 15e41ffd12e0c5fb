"""`ramp backtest`."""

from typing import Annotated

import typer

from ramp_pipeline.cli.options import OutOption, ProjectOption, TargetOption, open_project, parse_month
from ramp_pipeline.errors import ConfigError

ALL = "all"


def backtest(
    first: Annotated[str | None, typer.Option("--from", metavar="MONTH", help="The first month to score.")] = None,
    last: Annotated[str | None, typer.Option("--to", metavar="MONTH", help="The last month to score.")] = None,
    method: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A method, METHOD:APPROACH, METHOD:all, or all. May be repeated."),
    ] = None,
    leave_one_out: Annotated[
        bool, typer.Option("--leave-one-out", help="Train on later months too, instead of walking forward.")
    ] = False,
    retrain_every: Annotated[int, typer.Option(metavar="MONTHS", min=1, max=1200, help="Months for each model.")] = 1,
    lead: Annotated[
        list[float] | None, typer.Option(metavar="HOURS", help="Summarise only this lead. May be repeated.")
    ] = None,
    target: TargetOption = None,
    out: OutOption = None,
    project: ProjectOption = None,
) -> None:
    """Retrain month by month, and score each next month.

    With no --method, compares all approaches of the project's method. --out gets the scores by month and lead.
    """
    opened = open_project(project)

    from ramp_pipeline.cli.printing import print_assumptions, print_backtest
    from ramp_pipeline.config import TOTAL, format_duration
    from ramp_pipeline.defs.instance import open_instance
    from ramp_pipeline.defs.runs import run_backtest
    from ramp_pipeline.methods.chain import modelled_as
    from ramp_pipeline.storage.exports import check_destination, export
    from ramp_pipeline.workflow.build import open_build
    from ramp_pipeline.workflow.evaluation import BacktestPlan

    config = opened.config
    plan = BacktestPlan(
        methods=_contenders(method or [f"{config.method}:{ALL}"]),
        targets=tuple(dict.fromkeys(target or [TOTAL])),
        scheme="leave-one-out" if leave_one_out else "walk-forward",
        retrain_every=retrain_every,
    )
    plan.contenders(config)
    for name in plan.targets:
        modelled_as(config, name)
    leads = {number * config.step.total_seconds() / 3600 for number in range(1, config.n_leads + 1)}
    if unknown := set(lead or ()) - leads:
        raise ConfigError(
            f"--lead {min(unknown):g} is not a lead. Give hours, in whole {format_duration(config.step)} steps "
            f"up to {format_duration(config.horizon)}."
        )
    if out:
        check_destination(out)
    months = parse_month(first, "--from"), parse_month(last, "--to")
    with open_build(opened) as build, open_instance(opened) as instance:
        tallies = run_backtest(build, instance, plan, *months)
    if out:
        export(tallies, out)
    print_backtest(tallies[tallies["lead_h"].isin(lead or leads)])
    print_assumptions(opened.config)


def _contenders(names: list[str]) -> tuple[str, ...]:
    from ramp_pipeline.methods.registry import METHODS, find_method

    found = []
    for name in names:
        method, _, approach = name.partition(":")
        if name == ALL:
            found += list(METHODS)
        elif approach == ALL:
            found += [f"{method}:{each}" for each in find_method(method).approaches] or [method]
        else:
            found.append(name)
    return tuple(dict.fromkeys(found))
