"""Score someone else's forecast, and the project's method on the same hours."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.chain.model_names import modelled_as
from ramp_pipeline.config import Farm, format_duration
from ramp_pipeline.config.forecast_source import ForecastSource
from ramp_pipeline.errors import InputError, TrainingError
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import History, label_target, last_wins
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.preflight import training_span
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.forecasts import QUANTILE, read_forecast
from ramp_pipeline.readers.joining import RUN_KEYS, checked_facts, describe_losses
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.project import Project
from ramp_pipeline.verification.outside import OutsideForecast
from ramp_pipeline.verification.references import PERSISTENCE, persistence
from ramp_pipeline.verification.scorecard import Scorecard
from ramp_pipeline.verification.scorer import Scorer
from ramp_pipeline.verification.unseen_period import score_period

log = logging.getLogger(__name__)
FILE = "file"
"""The outside forecast's name among the forecasters."""
_MAX_MEAN_RATIO = 5
"""A forecast whose mean is further than this factor from the measured mean is probably in another unit."""
_LAYOUT_KEYS = {"timezone", "stamp", "date_order", "decimal", "encoding", "sheet", "missing"}


@dataclass(frozen=True)
class Scored:
    """The scores of an outside forecast."""

    whole: Scorecard
    """The outside forecast and persistence, wherever the forecast can be scored."""
    compared: Scorecard | None
    """Those two and the project's method, on the later part of the period. None if the method was not scored."""


def score_outside(
    project: Project,
    source: ForecastSource,
    target: str,
    first: pd.Timestamp | None = None,
    last: pd.Timestamp | None = None,
    alone: bool = False,
) -> Scored:
    """Score the forecast in `source` for one target, at the issue times from `first` to `last`. Nothing is stored.

    Unless `alone` is set, the project's method is also trained on the earlier history, and scored on the same hours.
    """
    config = project.config
    modelled_as(config, target)  # this raises on an unknown target
    paths = find_files(Path(), source.files)
    rows = _read(paths, _with_project_layout(project.root, config.farms, source, paths[0]), target)
    with lock(project.data, "intake"):
        build = Build(project)
        raw = build.intake.raw(build.months("power"), build.months("weather"))
    history = clean_history(config, raw, *training_span(build))
    outside = OutsideForecast(config, _as_fractions(rows, history, target, source))

    first_arrival = outside.rows["arrival"].min()
    last_valid_time = rows["valid_time"].max()
    start = max(first, first_arrival) if first else first_arrival
    end = min(last, last_valid_time) if last else last_valid_time
    times = history.times[(history.times >= start) & (history.times <= end)]
    whole = _score(outside, history, times, target, history)[0] if len(times) else None
    if whole is None or not whole.days["n"].any():
        raise InputError(
            f"Nothing can be scored: no value was known up to {format_duration(config.horizon)} before a measured step "
            f"of the period. The forecast runs from {_span(rows['valid_time'])}, and the measurements from "
            f"{_span(history.times)}. Check the period, the time columns and `delay`, and that it has no holes within "
            f"the ramp rule's window."
        )
    if alone or target not in make_method(config).targets:
        return Scored(whole, None)

    last_scored_day = whole.days["day"][whole.days["n"] > 0].max()
    times = times[times <= last_scored_day + pd.Timedelta("1D")]
    if not first:
        # Trained on a sliver of the history, the method would be no fair stand-in for the one that serves.
        halfway = history.times[0] + (times[-1] - history.times[0]) / 2
        times = times[times >= halfway]
    return Scored(whole, _compare_with_method(outside, history, times, target))


def _compare_with_method(
    outside: OutsideForecast, history: History, times: pd.DatetimeIndex, target: str
) -> Scorecard | None:
    """Score the outside forecast and the project's method on the same cells. Return None if that cannot be trained."""
    config = outside.config
    outside_card, is_forecast = _score(outside, history, times, target, history.until(times[0]))
    end = times[-1] + config.step
    try:
        method_card = score_period(
            {config.method: config}, history, times[0], end, [target], scored=is_forecast, with_references=False
        )
    except TrainingError as error:
        log.warning("The forecast is scored alone: ours cannot be trained on the time before it. %s", error)
        return None
    return Scorecard.join([method_card, outside_card])


def _span(times: pd.Series | pd.DatetimeIndex) -> str:
    return f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"


def _with_project_layout(root: Path, farms: Sequence[Farm], source: ForecastSource, path: Path) -> ForecastSource:
    """If the project reads `path` too, fill the source's unset time zone and layout from those in `ramp.toml`."""
    project_sources = [entry for farm in farms for entry in (*farm.weather, *farm.power_sources) if entry.files]
    for project_source in project_sources:
        with suppress(InputError):  # its pattern may match no file
            if path.resolve() in map(Path.resolve, find_files(root, project_source.files)):
                unset_keys = _LAYOUT_KEYS - source.model_fields_set
                return source.model_copy(update=project_source.model_dump(include=unset_keys, exclude_unset=True))
    return source


def _read(paths: Sequence[Path], source: ForecastSource, target: str) -> pd.DataFrame:
    """Read the forecast's files into one row for each issue time and valid time, with its time of `arrival`."""
    log.info(
        "Its times mark each interval's %s, in %s unless they have an offset", source.stamp or "end", source.timezone
    )
    frames = {str(path): read_forecast(path, source, target) for path in paths}
    facts = checked_facts(frames, RUN_KEYS)
    rows = pd.concat(frames.values()).dropna(subset="power").dropna(axis=1, how="all")
    if rows.empty:
        raise InputError(f"{paths[0]} has no value of power. Check `column`.")
    kept = last_wins(rows, RUN_KEYS[::-1])
    for note in describe_losses(facts, len(rows) - len(kept)):
        log.warning(note)
    return kept.assign(arrival=kept["issue_time"] + source.delay)


def _as_fractions(rows: pd.DataFrame, history: History, target: str, source: ForecastSource) -> pd.DataFrame:
    """Divide by the capacity in force, and refuse a level that no forecast of this target could have."""
    steps = pd.DatetimeIndex(rows["valid_time"]).ceil(history.step)
    capacity_mw = np.where(rows["in_mw"], history.capacity_mw[target].reindex(steps, method="nearest"), 1)
    power_columns = [name for name in rows.columns if name == "power" or QUANTILE.fullmatch(name)]
    rows = rows.assign(**{name: rows[name] / capacity_mw for name in power_columns})
    measured = history.measured[target].reindex(steps).to_numpy()
    is_measured = ~np.isnan(measured)
    if is_measured.any() and not source.unit:
        measured_mean = measured[is_measured].mean()
        forecast_mean = rows["power"][is_measured].mean()
        is_plausible = measured_mean / _MAX_MEAN_RATIO <= forecast_mean <= measured_mean * _MAX_MEAN_RATIO
        if forecast_mean and not is_plausible:
            raise InputError(
                f"The forecast averages {forecast_mean:.3g} of the capacity of '{target}', "
                f"and the measurements {measured_mean:.3g}. "
                "Check that it is for this target, and set `unit` to fraction, kW, MW, GW, kWh or MWh."
            )
    return rows


def _score(
    outside: OutsideForecast, history: History, times: pd.DatetimeIndex, target: str, base: History
) -> tuple[Scorecard, np.ndarray]:
    """Score the outside forecast and persistence. Brier skill is against the rate of ramps in `base`.

    Return the scorecard, and a mask of shape (issue times, leads) that is true where the forecast has a value.
    """
    config = outside.config
    batches = list(outside.batches(history, times, target))
    scored = np.vstack([~np.isnan(forecast.power) for _, forecast in batches])
    scorer = Scorer(config, history, target, times, label_target(base, config, target), scored)
    for batch, forecast in batches:
        scorer.add(FILE, batch, forecast)
        scorer.add(PERSISTENCE, batch, persistence(config, history, batch, target))
    return scorer.finish(), scored
