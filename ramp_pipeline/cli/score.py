"""`ramp score`: score a forecast from a file, such as a vendor's, and compare it with the project's own."""

import inspect
from typing import Annotated

import typer
from typer import Option

from ramp_pipeline.arguments import parse_time
from ramp_pipeline.cli import options
from ramp_pipeline.cli.options import (
    LeadOption,
    OutOption,
    ProjectOption,
    Text,
    given_keys,
    name_options,
    open_project,
    parse_pairs,
)
from ramp_pipeline.errors import FeedError, InputError


def score(
    files: Annotated[list[str], typer.Argument(metavar="FILE...", help="Files, folders or globs.")],
    column: Annotated[
        Text, Option(help="The forecast's column. [default: power, power_mw, P50 or the only one]")
    ] = None,
    unit: options.UnitOption = None,
    issue_time: options.IssueTimeOption = None,
    valid_time: options.TimeOption = None,
    lead_column: options.LeadColumnOption = None,
    lead_unit: options.LeadUnitOption = None,
    available: Annotated[Text, Option(help='For a file with no issue times: 6h, "12:00 day before"...')] = None,
    delay: Annotated[Text, Option(help="From a run's issue to its arrival.")] = None,
    timezone: Annotated[Text, Option(help="The zone of times that state no offset. [default: UTC]")] = None,
    stamp: Annotated[Text, Option(help="Whether a valid time starts or ends its interval. [default: end]")] = None,
    where: options.WhereOption = None,
    interval: options.IntervalOption = None,
    revision_column: options.RevisionOption = None,
    date_order: options.DateOrderOption = None,
    decimal: options.DecimalOption = None,
    encoding: options.EncodingOption = None,
    sheet: options.SheetOption = None,
    missing: options.MissingOption = None,
    target: Annotated[str, Option(metavar="NAME", help="The farm that it forecasts, or total.")] = "total",
    first: Annotated[Text, Option("--from", metavar="TIME", help="The first issue time to score.")] = None,
    last: Annotated[Text, Option("--to", metavar="TIME", help="The last issue time to score.")] = None,
    alone: Annotated[bool, Option("--alone", help="Do not train and score the project's method beside it.")] = False,
    lead: LeadOption = None,
    out: OutOption = None,
    project: ProjectOption = None,
) -> None:
    """Score anyone's forecast against the project's measurements, beside ours on the same hours."""
    opened = open_project(project)

    from ramp_pipeline.cli.printed_scores import print_caveats, print_findings, print_summary
    from ramp_pipeline.config import parse_section
    from ramp_pipeline.config.forecast_source import ForecastSource
    from ramp_pipeline.pipeline.training.rivals import FILE, score_outside
    from ramp_pipeline.storage.exports import check_destination, export
    from ramp_pipeline.verification.findings import at_leads, check_leads
    from ramp_pipeline.verification.score_text import verdict

    keys = given_keys(
        issue_time=issue_time,
        valid_time=valid_time,
        lead=lead_column,
        available=available,
        delay=delay,
        timezone=timezone,
        stamp=stamp,
        date_order=date_order,
        column=column,
        unit=unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        missing=missing,
        where=parse_pairs(where),
        interval=interval,
        revision_column=revision_column,
        lead_unit=lead_unit,
    )
    source = parse_section(ForecastSource, {"files": files, **keys}, file="ramp score")
    first_time = parse_time(first, "--from")
    last_time = parse_time(last, "--to")
    check_leads(opened.config, lead)
    if out:
        check_destination(out)
    try:
        scored = score_outside(opened, source, target, first_time, last_time, alone)
    except FeedError:  # This is about the project's own files, so its keys must not be renamed to options.
        raise
    except InputError as error:
        # The reader's key `lead` is --lead-column here, because --lead selects the leads to summarise.
        option_names = inspect.signature(score).parameters.keys() - {"lead"}
        raise InputError(name_options(str(error), option_names)) from None

    card = scored.compared or scored.whole
    if out:
        export(card.tallies, out)
    if scored.compared and scored.whole.days["day"].min() < card.days["day"].min():
        print_summary("The whole file", at_leads(scored.whole, lead).days)
        print("\nOurs needs the earlier part to train on, so the comparison starts later. --from moves the start.")
    findings = print_findings("Scores", opened.config, at_leads(card, lead))
    if scored.compared:
        print(f"\n{verdict(findings[0], FILE)}")
    if source.assumes_issue_time:
        print("\nThe file's scores rest on --available. They are too good if its values were really known later.")
    print_caveats(opened.config)
