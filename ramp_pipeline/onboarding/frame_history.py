"""The history that a project would train on, validated and cleaned in memory."""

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
    """From the first measurement to the last, without the months of `validation.skip_months`."""
    raw = _without_months(raw, list(config.validation.skip_months))
    readings = pd.concat([rows.assign(farm=farm) for farm, rows in raw.power.items()], ignore_index=True)
    readings["month"] = month_of_interval(readings["time"])
    _refuse("power", validate_power(readings, config.validation, config.cleaning).problems)
    if tables := [frame_of(rows).assign(farm=farm, source=source) for (farm, source), rows in raw.weather.items()]:
        runs = pd.concat(tables, ignore_index=True)
        runs["month"] = month_of(runs["issue_time"])
        _refuse("weather", validate_weather(runs, config.validation, config.cleaning).problems)
    if readings["power_mw"].isna().all():
        raise TrainingError("Too little history: the power table has no readings. Check its column `power_mw`.")
    history = clean_history(config, raw, readings["time"].min(), readings["time"].max())
    measured_at = history.measured.dropna(how="all").index
    return history.spanning(measured_at[0], measured_at[-1]).until(measured_at[-1]) if len(measured_at) else history


def _without_months(raw: RawData, months: list[str]) -> RawData:
    power = {farm: rows[~np.isin(month_of_interval(rows["time"]), months)] for farm, rows in raw.power.items()}
    frames = {feed: frame_of(table) for feed, table in raw.weather.items()}
    weather = {feed: rows[~np.isin(month_of(rows["issue_time"]), months)] for feed, rows in frames.items()}
    return RawData(power, weather, raw.outages)


def _refuse(kind: Kind, problems: Mapping[str, list[str]]) -> None:
    if problems:
        raise InputError(describe_problems(kind, {month: Entry("", notes=notes) for month, notes in problems.items()}))
