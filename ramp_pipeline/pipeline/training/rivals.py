"""Score someone else's forecast, and the project's method on the same hours."""

import logging
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.chain.trained import modelled_as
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
_LAYOUT = {"timezone", "stamp", "date_order", "decimal", "encoding", "sheet", "missing"}


@dataclass(frozen=True)
class Scored:
    whole: Scorecard
    """The outside forecast beside persistence, wherever it can be scored."""
    compared: Scorecard | None
    """With the project's method, from when that could be trained."""


def score_outside(
    project: Project,
    source: ForecastSource,
    target: str,
    first: pd.Timestamp | None = None,
    last: pd.Timestamp | None = None,
    alone: bool = False,
) -> Scored:
    """Score the issue times from `first` to `last`. Nothing is stored."""
    config = project.config
    modelled_as(config, target)
    paths = find_files(Path(), source.files)
    rows = _read(paths, _with_known_clock(project.root, config.farms, source, paths[0]), target)
    with lock(project.data, "intake"):
        build = Build(project)
        raw = build.intake.raw(build.months("power"), build.months("weather"))
    history = clean_history(config, raw, *training_span(build))
    outside = OutsideForecast(config, _as_fractions(rows, history, target, source))

    is_wanted = history.times.to_series().between(
        max(filter(None, (first, outside.rows["arrival"].min()))), min(filter(None, (last, rows["valid_time"].max())))
    )
    times = history.times[is_wanted]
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
    times = times[times <= whole.days["day"][whole.days["n"] > 0].max() + pd.Timedelta("1D")]
    # Trained on a sliver of the history, the method would be no fair stand-in for the one that serves.
    times = times if first else times[times >= history.times[0] + (times[-1] - history.times[0]) / 2]
    theirs, scored = _score(outside, history, times, target, history.until(times[0]))
    try:
        end = times[-1] + config.step
        ours = score_period(
            {config.method: config}, history, times[0], end, [target], scored=scored, with_references=False
        )
    except TrainingError as error:
        log.warning("The forecast is scored alone: ours cannot be trained on the time before it. %s", error)
        return Scored(whole, None)
    return Scored(whole, Scorecard.join([ours, theirs]))


def _span(times: pd.Series | pd.DatetimeIndex) -> str:
    return f"{times.min():%Y-%m-%d} to {times.max():%Y-%m-%d}"


def _with_known_clock(root: Path, farms: Sequence[Farm], source: ForecastSource, path: Path) -> ForecastSource:
    """A file that the project reads too has the clock and layout that ramp.toml gives it, unless told otherwise."""
    for own in (each for farm in farms for each in (*farm.weather, *farm.power_sources) if each.files):
        with suppress(InputError):
            if path.resolve() in map(Path.resolve, find_files(root, own.files)):
                layout = own.model_dump(include=_LAYOUT - source.model_fields_set, exclude_unset=True)
                return source.model_copy(update=layout)
    return source


def _read(paths: Sequence[Path], source: ForecastSource, target: str) -> pd.DataFrame:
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
    rows = rows.assign(
        **{name: rows[name] / capacity_mw for name in rows if name == "power" or QUANTILE.fullmatch(name)}
    )
    measured = history.measured[target].reindex(steps).to_numpy()
    if (known := ~np.isnan(measured)).any():
        ours, theirs = measured[known].mean(), rows["power"][known].mean()
        if not source.unit and theirs and not ours / _MAX_MEAN_RATIO <= theirs <= ours * _MAX_MEAN_RATIO:
            raise InputError(
                f"The forecast averages {theirs:.3g} of the capacity of '{target}', and the measurements {ours:.3g}. "
                "Check that it is for this target, and set `unit` to fraction, kW, MW, GW, kWh or MWh."
            )
    return rows


def _score(
    outside: OutsideForecast, history: History, times: pd.DatetimeIndex, target: str, base: History
) -> tuple[Scorecard, np.ndarray]:
    """The scorecard, with Brier skill against the rate of ramps in `base`, and the cells that the forecast fills."""
    config, batches = outside.config, list(outside.batches(history, times, target))
    scored = np.vstack([~np.isnan(forecast.power) for _, forecast in batches])
    scorer = Scorer(config, history, target, times, label_target(base, config, target), scored)
    for batch, forecast in batches:
        scorer.add(FILE, batch, forecast)
        scorer.add(PERSISTENCE, batch, persistence(config, history, batch, target))
    return scorer.finish(), scored
