"""The three model stages, by target, fitted on the stored tables."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.chain.fitting import (
    STAGES,
    FitsFailed,
    TrainingSet,
    assemble_chain,
    fit_stage,
    make_training_set,
    stage_targets,
)
from ramp_pipeline.chain.trained import Chain, models_of
from ramp_pipeline.config import Config
from ramp_pipeline.history.newcomers import established
from ramp_pipeline.lazy import Lazy
from ramp_pipeline.methods.catalogue import make_method, trusted_types
from ramp_pipeline.methods.protocol import Fitted, Stage
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import RAMP_LABELS
from ramp_pipeline.pipeline.training.leak_guard import refuse_leaks
from ramp_pipeline.pipeline.training.stored_history import StoredHistory, stored_history
from ramp_pipeline.ramps.rules import DIRECTIONS
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.ledger import Entry
from ramp_pipeline.storage.npz import is_sound, load_archive, restore, save_archive

log = logging.getLogger(__name__)
_MONDAY, _FAILED = pd.Timestamp("2001-01-01", tz="UTC"), "farms whose fits failed"
ASSETS: dict[Stage, str] = {"hourly": "hourly_predictor", "step": "step_predictor", "classifier": "ramp_classifier"}


def training_history(build: Build) -> StoredHistory:
    """The stored history up to the calendar's last refit, unless that leaves too little, or the calendar is off."""
    if "training_history" not in build.memo:
        build.memo["training_history"] = whole = stored_history(build)
        times, config = whole.history.times, build.config
        if every := config.refit_every:
            refit = _MONDAY + (times[-1] - _MONDAY) // every * every
            if refit - times[0] >= 2 * config.training.min_history:
                build.memo["training_history"] = StoredHistory(whole.history.until(refit))
    return build.memo["training_history"]


def training_set(build: Build) -> TrainingSet:
    if "training_set" not in build.memo:
        config, history = build.config, training_history(build).history
        refuse_leaks(config, history)
        stored = RAMP_LABELS.read(build, build.months("power"))

        def on_grid(target: str, rule: str) -> pd.DataFrame:
            rows = stored.get(target, pd.DataFrame(columns=["rule", "time", *DIRECTIONS]))
            return rows[rows["rule"] == rule].set_index("time")[list(DIRECTIONS)].astype(float).reindex(history.times)

        labels = {target: {rule: on_grid(target, rule) for rule in config.rules} for target in config.targets}
        build.memo["training_set"] = make_training_set(config, history, labels, build.memo.get(_FAILED, ()))
    return build.memo["training_set"]


def model_settings(config: Config) -> dict[str, Any]:
    """Every setting that shapes the models."""
    settings = config.model_dump(mode="json", include=config.MODEL_KEYS - {"name", "farms", "methods"})
    delays = {farm.name: [str(source.delay) for source in farm.weather] for farm in config.farms}
    sources = {farm.name: list(farm.sources) for farm in config.farms}
    own = make_method(config).settings.model_dump(mode="json")
    return settings | {
        "groups": str(config.groups),
        "weather_sources": str(sources),
        "weather_delays": str(delays),
        "power_delays": str({farm.name: str(farm.power_delay) for farm in config.farms}),
        "cut_out_speeds": str({farm.name: farm.cut_out_speed for farm in config.farms}),
        config.method: own,
    }


def training_key(build: Build) -> str:
    """The key of all three stages, since one method's code computes them all."""
    if "training_code" not in build.memo:
        build.memo["training_code"] = code_fingerprint(ASSETS["classifier"], build.config)
    data, settings = training_history(build).fingerprint, model_settings(build.config)
    return fingerprint(data, settings, build.memo.get(_FAILED), build.memo["training_code"])


def _path(data: Path, stage: Stage, target: str) -> Path:
    return data / "models" / ASSETS[stage] / f"farm={target}" / "model.npz"


def stale_targets(build: Build, stage: Stage, targets: Iterable[str]) -> list[str]:
    entries, key = build.project.ledger(ASSETS[stage]).read(), training_key(build)

    def is_current(target: str) -> bool:
        path = _path(build.project.data, stage, target)
        is_whole = target in entries and path.exists() and path.stat().st_size == entries[target].sizes["model"]
        return is_whole and entries[target].key == key

    return [target for target in dict.fromkeys(_own_models(build, targets).values()) if not is_current(target)]


def _own_models(build: Build, targets: Iterable[str]) -> dict[str, str]:
    """For those of the targets that do not borrow: the one whose models serve it."""
    config = build.config
    if make_method(config).is_fleet_wise:
        config = established(config, training_history(build).history, build.memo.get(_FAILED, ()))[0]
    own = set(make_method(config).targets)
    return models_of(config, (target for target in targets if target in own))


def refresh_stage(build: Build, stage: Stage, targets: Sequence[str]) -> dict[str, Entry]:
    """Fit, store and track one stage for the targets that need it, and return the entries of all that have one."""
    while stale := stale_targets(build, stage, targets):
        try:
            _fit(build, stage, stale)
        except FitsFailed as failed:
            build.memo[_FAILED] = sorted({*build.memo.get(_FAILED, ()), *failed.farms})
            del build.memo["training_set"]
    entries = build.project.ledger(ASSETS[stage]).read()
    return {target: entries[name] for target, name in _own_models(build, targets).items()}


def _fit(build: Build, stage: Stage, targets: list[str]) -> None:
    asset, earlier, data = ASSETS[stage], STAGES[: STAGES.index(stage)], training_set(build)
    method, ledger = make_method(data.config), build.project.ledger(asset)
    before = load_stage(build, earlier[-1], stage_targets(method, earlier[-1], targets)) if earlier else {}
    if data is not training_set(build):  # a fit failed on the way, and the fleet to train on is now another
        return
    key, source, settings = training_key(build), training_history(build).fingerprint, model_settings(build.config)
    ledger.forget(targets)
    with ledger.recording() as record:
        for count, (target, fitted) in enumerate(fit_stage(method, stage, data, targets, before), 1):
            log.info("Fitted the %s of %s (%d of %d)", asset.replace("_", " "), target, count, len(targets))
            save_archive(path := _path(build.project.data, stage, target), fitted)
            metrics = {"intervals": float(data.history.measured[target].count()), **fitted.metrics}
            run_id = build.tracker.log_partition(asset, target, source, settings, metrics)
            record(target, Entry(key, source, metrics, {"model": path.stat().st_size}, [], run_id))


def load_stage(build: Build, stage: Stage, targets: Sequence[str]) -> Mapping[str, Fitted[Any]]:
    """One stage's results, each read when it is asked for. What is stale or damaged is fitted first."""
    kind, own = make_method(build.config).model_types[STAGES.index(stage)], refresh_stage(build, stage, targets)
    if damaged := [target for target in own if not is_sound(_path(build.project.data, stage, target))]:
        build.project.ledger(ASSETS[stage]).forget(damaged)
        refresh_stage(build, stage, damaged)

    def load(target: str) -> Fitted[Any]:
        saved = load_archive(_path(build.project.data, stage, target), trusted_types(build.config))
        return Fitted(restore(saved["model"], kind), saved["out_of_fold"], saved["metrics"])

    return Lazy(own, load)


def trained_chain(build: Build) -> Chain:
    refresh_stage(build, "classifier", build.config.targets)
    method = make_method((data := training_set(build)).config)
    targets = stage_targets(method, "classifier", method.targets)
    models = {
        (stage, target): fit.model for stage in STAGES for target, fit in load_stage(build, stage, targets).items()
    }
    return assemble_chain(build.config, training_history(build).history, data, models)
