"""Register a trained chain, and choose the champion."""

import logging

from ramp_pipeline.config import TOTAL
from ramp_pipeline.storage.registry import CHAMPION, Registry, Version
from ramp_pipeline.workflow.build import Build, track
from ramp_pipeline.workflow.evaluation import EVALUATION
from ramp_pipeline.workflow.training import model_settings, stored_history, trained_chain, training_key

log = logging.getLogger(__name__)


def register(build: Build) -> Version:
    """The version trained on today's data and settings, registered now unless it already is."""
    registry, key = Registry(build.tracker), training_key(build)
    for version in reversed(registry.versions()):
        if version.tags.get("training_key") == key:
            return version
    chain, data = trained_chain(build), stored_history(build).fingerprint
    scores = EVALUATION.refresh(build, [TOTAL])[TOTAL].metrics
    run_id = track(build, "registered_model", TOTAL, data, model_settings(build), scores)
    tags = {"training_key": key, "method": chain.config.method, "trained_until": chain.trained_until.isoformat()}
    version = registry.register(chain, run_id, tags)
    log.info("Registered version %d of '%s'", version.number, registry.name)
    return version


def choose_champion(build: Build) -> Version:
    """The first version becomes champion. After that, the alias moves only when a user moves it."""
    registry = Registry(build.tracker)
    if not (champion := registry.aliased(CHAMPION)):
        registry.set_alias(CHAMPION, champion := register(build))
        log.info("Version %d is the champion", champion.number)
    return champion
