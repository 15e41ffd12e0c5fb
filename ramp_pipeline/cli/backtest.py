"""`ramp backtest`: retrain on past months, and print the scores of the forecasts that would have been issued."""

from typing import Annotated

import typer

from ramp_pipeline.arguments import parse_month
from ramp_pipeline.cli.options import LeadOption, OutOption, ProjectOption, TargetOption, open_project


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
    lead: LeadOption = None,
    target: TargetOption = None,
    out: OutOption = None,
    project: ProjectOption = None,
) -> None:
    """Retrain month by month, and score each next month.

    With no --method, compares all approaches of the project's method. --out gets the scores by month and lead.
    """
    opened = open_project(project)

    from ramp_pipeline.cli.printed_scores import print_caveats, print_findings
    from ramp_pipeline.defs.instance import open_instance
    from ramp_pipeline.defs.launching import DagsterRunner
    from ramp_pipeline.pipeline.ingestion.build import open_build
    from ramp_pipeline.pipeline.main_job import run_backtest
    from ramp_pipeline.pipeline.training.backtests import make_plan
    from ramp_pipeline.storage.exports import check_destination, export
    from ramp_pipeline.verification.findings import at_leads, check_leads

    config = opened.config
    plan = make_plan(config, method or (), target or (), leave_one_out, retrain_every)
    check_leads(config, lead)
    if out:
        check_destination(out)
    first_month = parse_month(first, "--from")
    last_month = parse_month(last, "--to")
    with open_build(opened) as build, open_instance(opened.data, opened.config.services) as instance:
        scorecard = run_backtest(DagsterRunner(build, instance), plan, first_month, last_month)
    if out:
        export(scorecard.tallies, out)
    print_findings("Backtest", config, at_leads(scorecard, lead))
    print_caveats(config)
