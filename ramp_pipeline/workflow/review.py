"""What is known about the quality of the data as a whole: warnings, which block nothing, and counts of flags."""

import logging

import pandas as pd

from ramp_pipeline.quality.diagnosis import clock_offset, oversized_capacity, suspected_caps
from ramp_pipeline.quality.power import FLAGS
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.project import Project
from ramp_pipeline.storage.tables import part_name
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.planning import quick_history
from ramp_pipeline.workflow.preparation import flag_metric

log = logging.getLogger(__name__)
_WARNINGS = "warnings.json"


def review(build: Build) -> list[str]:
    """Find the warnings, log them, and keep them by farm in `data/warnings.json`."""
    found: dict[str, list[str]] = {}
    if build.months("power"):
        history = quick_history(build)
        for farm in build.project.config.farms:
            measured = history.measured[farm.name]
            found[farm.name] = suspected_caps(measured, history.capacity_mw[farm.name]) + oversized_capacity(measured)
        for feed in history.weather:
            found[feed.farm] += clock_offset(history.measured[feed.farm], feed.runs, feed.source)
    write_json(build.project.data / _WARNINGS, found)
    warnings = [f"'{farm}': {text}" for farm, texts in found.items() for text in texts]
    for warning in warnings:
        log.warning("Warning for %s", warning)
    return warnings


def stored_warnings(project: Project) -> dict[str, list[str]]:
    """The last review's warnings, for each farm that has any."""
    return {farm: texts for farm, texts in read_json(project.data / _WARNINGS).items() if texts}


def flag_counts(project: Project) -> pd.DataFrame:
    """The steps that each of `FLAGS` marks, in a row for each `farm` and `month` of cleaned power."""
    rows = [
        (farm.name, month, *(int(entry.metrics.get(flag_metric(flag, farm.name), 0)) for flag in FLAGS))
        for farm in project.config.farms
        for month, entry in sorted(project.ledger("clean_power").read().items())
        if part_name("clean_power", farm.name, month) in entry.sizes
    ]
    return pd.DataFrame(rows, columns=["farm", "month", *FLAGS])
