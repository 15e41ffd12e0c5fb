"""What is known about the quality of the data as a whole: warnings, which block nothing, and counts of flags."""

import logging
from collections.abc import Mapping
from datetime import timedelta
from pathlib import Path

import pandas as pd

from ramp_pipeline.chain.as_run.incident_facts import overruled_in_history
from ramp_pipeline.config import Cleaning, Config, Farm
from ramp_pipeline.fetching.readings import power_folder
from ramp_pipeline.fetching.stored_outages import outage_folder
from ramp_pipeline.fetching.weather_request import WeatherRequest
from ramp_pipeline.fetching.weather_runs import given_up
from ramp_pipeline.history.signals import restriction_of
from ramp_pipeline.months import month_bounds, months_between
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import flag_metric
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed, Intake
from ramp_pipeline.pipeline.ingestion.preflight import quick_history
from ramp_pipeline.quality.diagnosis import clock_offset, oversized_capacity, suspected_caps
from ramp_pipeline.quality.power_cleaning import FLAGS
from ramp_pipeline.quality.ranges import is_past
from ramp_pipeline.quality.weather_cleaning import clean_weather
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.joining import describe_losses, describe_notes
from ramp_pipeline.storage.files import read_json, write_json
from ramp_pipeline.storage.ledger import Entry

log = logging.getLogger(__name__)
_WARNINGS = "warnings.json"


def review(build: Build) -> list[str]:
    """Find the warnings, log them, and keep them by farm in `data/warnings.json`."""
    found: dict[str, list[str]] = {farm.name: [] for farm in build.config.farms}
    if build.months("power"):
        history = quick_history(build)
        del build.memo["quick_history"]  # nothing later needs it
        for farm in build.config.farms:
            measured = history.measured[farm.name].where(restriction_of(history, farm.name).ceiling >= 1)
            found[farm.name] += suspected_caps(measured, history.capacity_mw[farm.name]) + oversized_capacity(measured)
            found[farm.name] += overruled_in_history(history, farm.name)
        for feed in history.weather:
            found[feed.farm] += clock_offset(history.measured[feed.farm], feed.runs, feed.source)
            if not history.overlaps(feed):
                found[feed.farm].append(
                    f"The weather of '{feed.source}' does not overlap its power, so it is not used yet."
                )
    for farm in build.config.farms:
        found[farm.name] += _download_losses(build.project.data, farm, build.config.horizon)
    for name, text in build.intake.outages_ahead(build.clock).items():
        found[name].append(text)
    for power_feed, notes in build.intake.turbine_notes.items():
        found[power_feed.farm] += notes
    for outage_feed, files in build.intake.outage_files.items():
        found[outage_feed.farm] += describe_notes({file.path: Facts(**file.facts) for file in files})
    for name, texts in found.items():
        for text in texts:
            log.warning("Warning for '%s': %s", name, text)
    for each in build.intake.files:
        what = f"In the weather of '{each.source}':" if each.source else "In its power:"
        for text in _losses(build.intake, each, build.config.cleaning):
            found[each.farm].append(f"{what} {text}")
            log.info("Note for '%s': %s %s", each.farm, what, text)  # most exports have a few such rows
    write_json(build.project.data / _WARNINGS, found)
    return [f"'{farm}': {text}" for farm, texts in found.items() for text in texts]


def _losses(intake: Intake, feed: Feed, cleaning: Cleaning) -> list[str]:
    """A sentence for each way in which the feed's rows are left out."""
    if not (joined := intake.joined(feed, intake.months(feed.kind))):
        return []
    rows, replaced = joined
    notes = describe_losses({file.path: Facts(**file.facts) for file in intake.files[feed]}, len(replaced))
    if feed.source:
        if n_past := is_past(rows).sum():
            notes.append(f"Rows for hours that were already past, as is normal in a download: {n_past:,}.")
        if n_unusable := clean_weather(rows, cleaning)[1] - n_past:
            notes.append(f"Rows with no value, or with an impossible lead: {n_unusable:,}.")
    return notes


def _download_losses(data: Path, farm: Farm, horizon: timedelta) -> list[str]:
    notes = [power_folder(data, source).notes().get("set_aside") for source in farm.power_sources if source.is_fetched]
    found = [f"Rows of its fetched power were set aside. {note}" for note in notes if note]
    notes = [outage_folder(data, source).notes().get("set_aside") for source in farm.outages if source.is_fetched]
    found += filter(None, notes)
    for name, source in farm.sources.items():
        if source.is_fetched:
            request = WeatherRequest.of(source, horizon)
            if lost := {run for cell in request.cells(source) for run in given_up(request.folder(data, cell))}:
                found.append(f"Runs of '{name}' that never appeared: {len(lost):,}, the last from {max(lost)[:10]}.")
    return found


def stored_warnings(data: Path) -> dict[str, list[str]]:
    """The last review's warnings, for each farm that has any."""
    return {farm: texts for farm, texts in read_json(data / _WARNINGS).items() if texts}


def flag_counts(config: Config, cleaned: Mapping[str, Entry]) -> pd.DataFrame:
    """For each `farm` and `month`: its `steps`, those `measured`, and those that each of `FLAGS` marks.

    `cleaned` is the ledger of `clean_power`. The first and last months count only the steps between
    the fleet's first and last readings.
    """
    counted = ["measured", *FLAGS]
    metrics = {month: entry.metrics for month, entry in cleaned.items()}
    filled = sorted(month for month in metrics if metrics[month].get("steps"))

    def steps(month: str) -> int:
        start, end = month_bounds(month)
        return int(metrics[month]["steps"]) if month in (filled[0], filled[-1]) else (end - start) // config.step

    rows = [
        (farm.name, month, steps(month), *(metrics.get(month, {}).get(flag_metric(n, farm.name), 0) for n in counted))
        for farm in config.farms
        for month in (months_between(filled[0], filled[-1]) if filled else ())
    ]
    return pd.DataFrame(rows, columns=["farm", "month", "steps", *counted])
