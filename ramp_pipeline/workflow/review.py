"""Warnings about the data as a whole. They block nothing."""

import logging

from ramp_pipeline.quality.diagnosis import clock_offset, oversized_capacity, suspected_caps
from ramp_pipeline.storage.files import write_json
from ramp_pipeline.workflow.build import Build
from ramp_pipeline.workflow.planning import quick_history

log = logging.getLogger(__name__)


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
    write_json(build.project.data / "warnings.json", found)
    warnings = [f"'{farm}': {text}" for farm, texts in found.items() for text in texts]
    for warning in warnings:
        log.warning("Warning for %s", warning)
    return warnings
