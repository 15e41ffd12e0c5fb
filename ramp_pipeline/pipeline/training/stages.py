"""The three model stages, by target, fitted on the stored tables."""

import logging
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline import __version__
from ramp_pipeline.chain.fitting import (
    STAGES,
    Stage,
    TrainingSet,
    assemble_chain,
    fit_stage,
    make_training_set,
    stage_targets,
)
from ramp_pipeline.chain.trained import Chain, modelled_as
from ramp_pipeline.config import Config
from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.methods.protocol import Fitted
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_NWP, CLEAN_POWER, RAMP_LABELS
from ramp_pipeline.pipeline.ingestion.preflight import training_span
from ramp_pipeline.pipeline.ingestion.validation import require_sound
from ramp_pipeline.pipeline.training.leak_guard import refuse_leaks
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.npz import load_archive, restore, save_archive
from ramp_pipeline.storage.tables import DamagedFile

log = logging.getLogger(__name__)
ASSETS: dict[Stage, str] = {"hourly": "hourly_predictor", "step": "step_predictor", "classifier": "ramp_classifier"}


@dataclass(frozen=True)
class StoredHistory:
    history: History
    fingerprint: str


def stored_history(build: Build) -> StoredHistory:
    """The cleaned tables, up to the last measurement before the clock."""
    if "history" not in build.memo:
        config, (start, end) = build.config, training_span(build)
        require_sound(build, "power", build.months("power"))
        require_sound(build, "weather", build.months("weather"))
        power = {farm: rows.set_index("time") for farm, rows in CLEAN_POWER.read(build, build.months("power")).items()}
        runs = {
            (farm, str(source)): part.drop(columns="source")
            .dropna(axis=1, how="all")
            .sort_values(RUN_KEYS, ignore_index=True)
            for farm, rows in CLEAN_NWP.read(build, build.months("weather")).items()
            for source, part in rows[rows["issue_time"] <= end].groupby("source")
        }
        history = build_history(config, power, runs, start, end)
        measured_at = history.measured.dropna(how="all").index
        if len(measured_at):
            history = history.spanning(measured_at[0], measured_at[-1]).until(measured_at[-1])
        if make_method(config).uses_weather:
            refuse_leaks(config, history)
        frames = [history.measured.reset_index(), history.power, history.capacity_mw]
        build.memo["history"] = StoredHistory(history, fingerprint(*frames, *(feed.runs for feed in history.weather)))
    return build.memo["history"]


def training_set(build: Build) -> TrainingSet:
    if "training_set" not in build.memo:
        config, history = build.config, stored_history(build).history
        stored = RAMP_LABELS.read(build, build.months("power"))

        def on_grid(target: str, rule: str) -> pd.DataFrame:
            rows = stored.get(target, pd.DataFrame(columns=["rule", "time", *DIRECTIONS]))
            return rows[rows["rule"] == rule].set_index("time")[list(DIRECTIONS)].astype(float).reindex(history.times)

        labels = {target: {rule: on_grid(target, rule) for rule in config.rules} for target in config.targets}
        build.memo["training_set"] = make_training_set(config, history, labels)
    return build.memo["training_set"]


def model_settings(config: Config) -> dict[str, Any]:
    """Every setting that shapes the models."""
    settings = config.model_dump(mode="json", include=config.MODEL_KEYS - {"name", "farms", "methods"})
    delays = {farm.name: [str(source.delay) for source in farm.weather] for farm in config.farms}
    sources = {farm.name: list(farm.sources) for farm in config.farms}
    own = make_method(config).settings.model_dump(mode="json")
    return settings | {"weather_sources": str(sources), "weather_delays": str(delays), config.method: own}


def training_key(build: Build) -> str:
    return fingerprint(stored_history(build).fingerprint, model_settings(build.config), __version__)


def _path(data: Path, stage: Stage, target: str) -> Path:
    return data / "models" / ASSETS[stage] / f"farm={target}" / "model.npz"


def stale_targets(build: Build, stage: Stage, targets: Iterable[str]) -> list[str]:
    entries, key = build.project.ledger(ASSETS[stage]).read(), training_key(build)

    def is_current(target: str) -> bool:
        path = _path(build.project.data, stage, target)
        is_whole = target in entries and path.exists() and path.stat().st_size == entries[target].sizes["model"]
        return is_whole and entries[target].key == key

    config = build.config
    modelled = dict.fromkeys(modelled_as(config, target) for target in targets if target in make_method(config).targets)
    return [target for target in modelled if not is_current(target)]


def refresh_stage(build: Build, stage: Stage, targets: Sequence[str]) -> dict[str, Entry]:
    """Fit, store and track one stage for the targets that need it, and return all their entries."""
    config, asset = build.config, ASSETS[stage]
    method, ledger = make_method(config), build.project.ledger(asset)
    if stale := stale_targets(build, stage, targets):
        earlier = STAGES[: STAGES.index(stage)]
        before = load_stage(build, earlier[-1], stage_targets(method, earlier[-1], stale)) if earlier else {}
        key, data = training_key(build), stored_history(build).fingerprint
        for count, (target, fitted) in enumerate(fit_stage(method, stage, training_set(build), stale, before), 1):
            log.info("Fitted the %s of %s (%d of %d)", asset.replace("_", " "), target, count, len(stale))
            ledger.forget([target])
            save_archive(path := _path(build.project.data, stage, target), fitted)
            metrics = {"intervals": float(training_set(build).history.measured[target].count()), **fitted.metrics}
            run_id = build.tracker.log_partition(asset, target, data, model_settings(build.config), metrics)
            ledger.record({target: Entry(key, data, metrics, {"model": path.stat().st_size}, [], run_id)})
    entries = ledger.read()
    return {target: entries[modelled_as(config, target)] for target in targets if target in method.targets}


def load_stage(build: Build, stage: Stage, targets: Sequence[str]) -> dict[str, Fitted[Any]]:
    """One stage's results. What is stale or damaged is fitted first."""
    kind = make_method(build.config).model_types[STAGES.index(stage)]
    refresh_stage(build, stage, targets)

    def load(target: str) -> Fitted[Any]:
        try:
            saved = load_archive(_path(build.project.data, stage, target))
        except DamagedFile:
            build.project.ledger(ASSETS[stage]).forget([target])
            refresh_stage(build, stage, [target])
            saved = load_archive(_path(build.project.data, stage, target))
        return Fitted(restore(saved["model"], kind), saved["out_of_fold"], saved["metrics"])

    return {target: load(target) for target in targets}


def trained_chain(build: Build) -> Chain:
    config = build.config
    method = make_method(config)
    targets = stage_targets(method, "classifier", method.targets)
    fitted = {(stage, target): fit for stage in STAGES for target, fit in load_stage(build, stage, targets).items()}
    return assemble_chain(config, training_set(build), fitted)
