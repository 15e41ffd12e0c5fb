"""Register a trained chain."""

import logging

from ramp_pipeline.config import TOTAL
from ramp_pipeline.errors import StorageError
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint, package_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.run_coverage import describe_failed_fetches
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import model_settings, trained_chain, training_history, training_key
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.model_registry import Registry, Version

log = logging.getLogger(__name__)
CODE_TAG = "training_code"
"""The fingerprint of the package's code that trained a version. Releases up to 0.2 did not set it."""
FAILED_FETCH_TAG = "failed_fetch"
"""On a version that was trained with too few weather runs because a fetch failed. It says which source lacked them."""


def register(build: Build) -> Version:
    """The version trained on today's data, settings and code, registered now unless it already is."""
    registry = Registry(build.tracker)
    key = fingerprint(training_key(build), code_fingerprint("registered_model", build.config))
    for version in reversed(registry.versions()):
        if version.tags.get("training_key") == key and _is_whole(registry, version):
            return version
    chain, data = trained_chain(build), training_history(build).fingerprint
    scores = EVALUATION.refresh(build, [TOTAL])[TOTAL].metrics
    run_id = build.tracker.log_partition("registered_model", TOTAL, data, model_settings(build.config), scores)
    tags = {"training_key": key, "method": chain.config.method, "trained_until": chain.trained_until.isoformat()}
    tags[CODE_TAG] = package_fingerprint("ramp_classifier", [build.config.method])
    if failed_fetches := describe_failed_fetches(build):
        tags[FAILED_FETCH_TAG] = failed_fetches
    version = registry.register(chain, run_id, tags)
    log.info("Registered version %d of '%s'", version.number, registry.name)
    for choice in chain.choices():
        log.info("%s", choice)
    return version


def _is_whole(registry: Registry, version: Version) -> bool:
    try:
        registry.load(version)
    except StorageError:
        return False
    return True
