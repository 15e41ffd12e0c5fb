"""Validate and clean a caller's rows in memory, to give `RampForecaster` the history that a project would train on."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from ramp_pipeline.config import Config
from ramp_pipeline.errors import InputError, TrainingError
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.deferred import frame_of
from ramp_pipeline.history.past import History, RawData
from ramp_pipeline.months import month_of, month_of_interval
from ramp_pipeline.pipeline.ingestion.parsed_files import Kind
from ramp_pipeline.pipeline.ingestion.validation import describe_problems
from ramp_pipeline.quality.suites import validate_power, validate_weather
from ramp_pipeline.storage.ledger import Entry


def training_history(config: Config, raw: RawData) -> History:
    """Return the cleaned history from the first measurement to the last, without `validation.skip_months`.

    A month that fails validation raises the same error as it would in a project.
    """
    raw = _without_months(raw, list(config.validation.skip_months))
    readings = pd.concat([rows.assign(farm=farm) for farm, rows in raw.power.items()], ignore_index=True)
    readings["month"] = month_of_interval(readings["time"])
    _raise_problems("power", validate_power(readings, config.validation, config.cleaning).problems)
    if raw.weather:
        tables = [frame_of(rows).assign(farm=farm, source=source) for (farm, source), rows in raw.weather.items()]
        runs = pd.concat(tables, ignore_index=True)
        runs["month"] = month_of(runs["issue_time"])
        _raise_problems("weather", validate_weather(runs, config.validation, config.cleaning).problems)
    if readings["power_mw"].isna().all():
        raise TrainingError("Too little history: the power table has no readings. Check its column `power_mw`.")

    history = clean_history(config, raw, readings["time"].min(), readings["time"].max())
    measured_times = history.measured.dropna(how="all").index
    if measured_times.empty:
        return history
    return history.spanning(measured_times[0], measured_times[-1]).until(measured_times[-1])


def _without_months(raw: RawData, months: list[str]) -> RawData:
    """Drop the readings of these months, and the weather runs that were issued in them."""
    power = {farm: rows[~np.isin(month_of_interval(rows["time"]), months)] for farm, rows in raw.power.items()}
    frames = {feed: frame_of(table) for feed, table in raw.weather.items()}
    weather = {feed: rows[~np.isin(month_of(rows["issue_time"]), months)] for feed, rows in frames.items()}
    return RawData(power, weather, raw.outages)


def _raise_problems(kind: Kind, problems_by_month: Mapping[str, list[str]]) -> None:
    if problems_by_month:
        entries = {month: Entry("", notes=problems) for month, problems in problems_by_month.items()}
        raise InputError(describe_problems(kind, entries))
