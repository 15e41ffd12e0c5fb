"""Fit the model's three stages on the stored tables, and keep each target's result until it is out of date."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.chain.fitting import STAGES, FitsFailed, assemble_chain, fit_stage, stage_targets
from ramp_pipeline.chain.model_names import models_of
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.chain.training_set import TrainingSet, make_training_set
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
_CALENDAR_START = pd.Timestamp("2001-01-01", tz="UTC")
"""A Monday, from which `refit_every` is counted."""
_FAILED_FARMS = "farms whose fits failed"
"""The key in a build's `memo` of the farms that must borrow another's models, because their own could not be fitted."""
ASSETS: dict[Stage, str] = {"hourly": "hourly_predictor", "step": "step_predictor", "classifier": "ramp_classifier"}
"""The name of each stage's asset."""


def training_history(build: Build) -> StoredHistory:
    """Return the stored history that the models learn from.

    With `refit_every` it ends at the last refit date, so that data since then retrains nothing. The whole history is
    used if that would leave less than twice `min_history`.
    """
    if "training_history" not in build.memo:
        config = build.config
        stored = stored_history(build)
        if interval := config.refit_every:
            times = stored.history.times
            last_refit = _CALENDAR_START + (times[-1] - _CALENDAR_START) // interval * interval
            if last_refit - times[0] >= 2 * config.training.min_history:
                stored = StoredHistory(stored.history.until(last_refit))
        build.memo["training_history"] = stored
    return build.memo["training_history"]


def training_set(build: Build) -> TrainingSet:
    """Return the training history with its stored ramp labels. Weather that leaks the future raises."""
    if "training_set" not in build.memo:
        config = build.config
        history = training_history(build).history
        refuse_leaks(config, history)
        stored_labels = RAMP_LABELS.read(build, build.months("power"))

        def on_grid(target: str, rule: str) -> pd.DataFrame:
            rows = stored_labels.get(target, pd.DataFrame(columns=["rule", "time", *DIRECTIONS]))
            return rows[rows["rule"] == rule].set_index("time")[list(DIRECTIONS)].astype(float).reindex(history.times)

        labels = {target: {rule: on_grid(target, rule) for rule in config.rules} for target in config.targets}
        build.memo["training_set"] = make_training_set(config, history, labels, build.memo.get(_FAILED_FARMS, ()))
    return build.memo["training_set"]


def model_settings(config: Config) -> dict[str, Any]:
    """Return every setting that affects the models."""
    settings = config.model_dump(mode="json", include=config.MODEL_KEYS - {"name", "farms", "methods"})
    delays = {farm.name: [str(source.delay) for source in farm.weather] for farm in config.farms}
    sources = {farm.name: list(farm.sources) for farm in config.farms}
    method_settings = make_method(config).settings.model_dump(mode="json")
    return settings | {
        "groups": str(config.groups),
        "weather_sources": str(sources),
        "weather_delays": str(delays),
        "power_delays": str({farm.name: str(farm.power_delay) for farm in config.farms}),
        "cut_out_speeds": str({farm.name: farm.cut_out_speed for farm in config.farms}),
        config.method: method_settings,
    }


def training_key(build: Build) -> str:
    """Return the fingerprint of the training's data, settings and code. All three stages share it."""
    if "training_code" not in build.memo:
        build.memo["training_code"] = code_fingerprint(ASSETS["classifier"], build.config)
    data = training_history(build).fingerprint
    settings = model_settings(build.config)
    return fingerprint(data, settings, build.memo.get(_FAILED_FARMS), build.memo["training_code"])


def _model_path(data: Path, stage: Stage, target: str) -> Path:
    return data / "models" / ASSETS[stage] / f"farm={target}" / "model.npz"


def stale_targets(build: Build, stage: Stage, targets: Iterable[str]) -> list[str]:
    """Return the targets whose model of this stage must be fitted to serve `targets`: it is absent, cut or outdated."""
    entries = build.project.ledger(ASSETS[stage]).read()
    key = training_key(build)

    def is_current(target: str) -> bool:
        path = _model_path(build.project.data, stage, target)
        is_whole = target in entries and path.exists() and path.stat().st_size == entries[target].sizes["model"]
        return is_whole and entries[target].key == key

    owners = dict.fromkeys(_model_owners(build, targets).values())
    return [target for target in owners if not is_current(target)]


def _model_owners(build: Build, targets: Iterable[str]) -> dict[str, str]:
    """Map each target to the one under whose name its models are fitted. A farm that borrows models is left out."""
    config = build.config
    if make_method(config).is_fleet_wise:
        config = established(config, training_history(build).history, build.memo.get(_FAILED_FARMS, ()))[0]
    fitted_targets = set(make_method(config).targets)
    return models_of(config, (target for target in targets if target in fitted_targets))


def refresh_stage(build: Build, stage: Stage, targets: Sequence[str]) -> dict[str, Entry]:
    """Fit, store and track one stage for the targets that need it, and return the entries of all that have one."""
    while stale := stale_targets(build, stage, targets):
        try:
            _fit(build, stage, stale)
        except FitsFailed as failed:
            # Those farms will borrow. The others are fitted again, on a training set without them.
            build.memo[_FAILED_FARMS] = sorted({*build.memo.get(_FAILED_FARMS, ()), *failed.farms})
            del build.memo["training_set"]
    entries = build.project.ledger(ASSETS[stage]).read()
    return {target: entries[owner] for target, owner in _model_owners(build, targets).items()}


def _fit(build: Build, stage: Stage, targets: list[str]) -> None:
    """Fit one stage for these targets, and record each result in its file, in MLflow and in the ledger."""
    asset = ASSETS[stage]
    data = training_set(build)
    method = make_method(data.config)
    previous_fits: Mapping[str, Fitted[Any]] = {}
    if stage != STAGES[0]:
        previous_stage = STAGES[STAGES.index(stage) - 1]
        previous_fits = load_stage(build, previous_stage, stage_targets(method, previous_stage, targets))
    if data is not training_set(build):
        return  # a farm's earlier stage failed, so the training set has changed, and the caller starts again

    key = training_key(build)
    data_fingerprint = training_history(build).fingerprint
    settings = model_settings(build.config)
    ledger = build.project.ledger(asset)
    ledger.forget(targets)  # first, so that a kill leaves them stale
    with ledger.recording() as record:
        for count, (target, fitted) in enumerate(fit_stage(method, stage, data, targets, previous_fits), 1):
            log.info("Fitted the %s of %s (%d of %d)", asset.replace("_", " "), target, count, len(targets))
            path = _model_path(build.project.data, stage, target)
            save_archive(path, fitted)
            metrics = {"intervals": float(data.history.measured[target].count()), **fitted.metrics}
            run_id = build.tracker.log_partition(asset, target, data_fingerprint, settings, metrics)
            record(target, Entry(key, data_fingerprint, metrics, {"model": path.stat().st_size}, [], run_id))


def load_stage(build: Build, stage: Stage, targets: Sequence[str]) -> Mapping[str, Fitted[Any]]:
    """Return one stage's results by target, each read when it is used. What is stale or damaged is fitted first."""
    model_type = make_method(build.config).model_types[STAGES.index(stage)]
    entries = refresh_stage(build, stage, targets)
    damaged = [target for target in entries if not is_sound(_model_path(build.project.data, stage, target))]
    if damaged:
        build.project.ledger(ASSETS[stage]).forget(damaged)
        refresh_stage(build, stage, damaged)

    def load(target: str) -> Fitted[Any]:
        saved = load_archive(_model_path(build.project.data, stage, target), trusted_types(build.config))
        return Fitted(restore(saved["model"], model_type), saved["out_of_fold"], saved["metrics"])

    return Lazy(entries, load)


def trained_chain(build: Build) -> Chain:
    """Return the chain of every target's three stages, fitting those that are stale."""
    refresh_stage(build, "classifier", build.config.targets)
    data = training_set(build)
    method = make_method(data.config)
    targets = stage_targets(method, "classifier", method.targets)
    models = {
        (stage, target): fit.model for stage in STAGES for target, fit in load_stage(build, stage, targets).items()
    }
    return assemble_chain(build.config, training_history(build).history, data, models)
