"""Review the quality of the data as a whole: warnings, which block nothing, and counts of the cleaning's flags."""

import logging
from collections.abc import Iterator, Mapping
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
    """Find the warnings about the data, log them, and keep them by farm in `data/warnings.json`.

    Returns a sentence for each warning, led by the name of its farm.
    """
    warnings: dict[str, list[str]] = {farm.name: [] for farm in build.config.farms}
    for farm, text in (*_history_warnings(build), *_source_warnings(build)):
        warnings[farm].append(text)
    for farm, texts in warnings.items():
        for text in texts:
            log.warning("Warning for '%s': %s", farm, text)

    # Most exports have a few rows that are left out, so those are logged only as notes.
    for feed in build.intake.files:
        where = f"In the weather of '{feed.source}':" if feed.source else "In its power:"
        for text in _losses(build.intake, feed, build.config.cleaning):
            warnings[feed.farm].append(f"{where} {text}")
            log.info("Note for '%s': %s %s", feed.farm, where, text)
    write_json(build.project.data / _WARNINGS, warnings)
    return [f"'{farm}': {text}" for farm, texts in warnings.items() for text in texts]


def _history_warnings(build: Build) -> Iterator[tuple[str, str]]:
    """Yield a farm's name and a sentence for each sign, in the cleaned history, that a setting is wrong."""
    if not build.months("power"):
        return
    history = quick_history(build)
    del build.memo["quick_history"]  # nothing later needs it
    for farm in build.config.farms:
        # Output under a known outage or limit is no sign of a wrong setting.
        unrestricted = history.measured[farm.name].where(restriction_of(history, farm.name).ceiling >= 1)
        texts = suspected_caps(unrestricted, history.capacity_mw[farm.name]) + oversized_capacity(unrestricted)
        for text in (*texts, *overruled_in_history(history, farm.name)):
            yield farm.name, text
    for feed in history.weather:
        for text in clock_offset(history.measured[feed.farm], feed.runs, feed.source):
            yield feed.farm, text
        if not history.overlaps(feed):
            yield feed.farm, f"The weather of '{feed.source}' does not overlap its power, so it is not used yet."


def _source_warnings(build: Build) -> Iterator[tuple[str, str]]:
    """Yield a farm's name and a sentence for each remark that fetching or reading its sources gave rise to."""
    for farm in build.config.farms:
        for text in _download_losses(build.project.data, farm, build.config.horizon):
            yield farm.name, text
    yield from build.intake.outages_ahead(build.clock).items()
    for power_feed, notes in build.intake.turbine_notes.items():
        for text in notes:
            yield power_feed.farm, text
    for outage_feed, files in build.intake.outage_files.items():
        for text in describe_notes({file.path: Facts(**file.facts) for file in files}):
            yield outage_feed.farm, text


def _losses(intake: Intake, feed: Feed, cleaning: Cleaning) -> list[str]:
    """Return a sentence for each way in which rows of the feed are left out."""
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
    """Return a sentence for each of the farm's fetched sources that had rows set aside, or runs that never came."""
    sentences = []
    for power in farm.power_sources:
        if power.is_fetched and (note := power_folder(data, power).notes().get("set_aside")):
            sentences.append(f"Rows of its fetched power were set aside. {note}")
    for outages in farm.outages:
        if outages.is_fetched and (note := outage_folder(data, outages).notes().get("set_aside")):
            sentences.append(note)
    for name, weather in farm.sources.items():
        if not weather.is_fetched:
            continue
        request = WeatherRequest.of(weather, horizon)
        lost_runs = {run for cell in request.cells(weather) for run in given_up(request.folder(data, cell))}
        if lost_runs:
            last_day = max(lost_runs)[:10]
            sentences.append(f"Runs of '{name}' that never appeared: {len(lost_runs):,}, the last from {last_day}.")
    return sentences


def stored_warnings(data: Path) -> dict[str, list[str]]:
    """Return the last review's warnings, for each farm that has any. `data` is the project's data folder."""
    return {farm: texts for farm, texts in read_json(data / _WARNINGS).items() if texts}


def flag_counts(config: Config, cleaned: Mapping[str, Entry]) -> pd.DataFrame:
    """Return a row for each `farm` and `month`, with its numbers of `steps`, of `measured` steps, and of each flag.

    `cleaned` is the ledger of `clean_power`. The first and last months count only the steps between the fleet's first
    and last readings.
    """
    counted = ["measured", *FLAGS]
    metrics = {month: entry.metrics for month, entry in cleaned.items()}
    months_with_power = sorted(month for month in metrics if metrics[month].get("steps"))
    months = months_between(months_with_power[0], months_with_power[-1]) if months_with_power else []

    def n_steps(month: str) -> int:
        if month in (months[0], months[-1]):
            return int(metrics[month]["steps"])
        start, end = month_bounds(month)
        return (end - start) // config.step

    rows = []
    for farm in config.farms:
        for month in months:
            counts = [metrics.get(month, {}).get(flag_metric(name, farm.name), 0) for name in counted]
            rows.append((farm.name, month, n_steps(month), *counts))
    return pd.DataFrame(rows, columns=["farm", "month", "steps", *counted])
