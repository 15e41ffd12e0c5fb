"""Outages and limits as text for the terminal."""

import logging

import pandas as pd

from ramp_pipeline.availability.messages import known_by, standing
from ramp_pipeline.config.outage_source import OPERATOR
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.pipeline.live.marked_outages import current_marks, read_marks
from ramp_pipeline.report.outage_text import effect, period, with_state
from ramp_pipeline.storage.project import Project

log = logging.getLogger(__name__)


def print_outages(project: Project, at: pd.Timestamp | None, now: pd.Timestamp) -> None:
    """Print the outages and limits that are in force or ahead, as known at `at`, or at `now` if `at` is None.

    They are read from the project's files. Nothing is fetched.
    """
    time = at or now
    intake = take_in(project.root, project.config)
    for feed, fault in intake.faults.items():
        if feed.kind == "outages":
            log.warning("%s\nThe list may lack its rows.", fault)
    marks = read_marks(project.root, project.config)
    tables = [current_marks(known_by(marks, at) if at else marks, time, None)]
    for farm, messages in intake.outages().items():
        # The operators' own marks are already in the first table, which also says who made them.
        from_other_sources = messages[messages["source"] != OPERATOR]
        current = standing(from_other_sources, time)
        tables.append(with_state(current, time).assign(farm=farm))
    rows = pd.concat(tables, ignore_index=True).sort_values(["start", "farm"], kind="stable")
    lines = [
        (
            row.farm,
            row.state,
            effect(row),
            period(row, project.config.timezone),
            f"{row.event}, marked by {row.by}" if row.source == OPERATOR else f"{row.source} {row.event}",
        )
        for row in rows.itertuples()
    ]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())
    if not lines:
        print("No outage or limit is in force or ahead.")
