"""Register the trained chain as a model version, with a run that says what it was made from."""

import logging

from ramp_pipeline import __version__
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import TOTAL
from ramp_pipeline.errors import StorageError
from ramp_pipeline.pipeline.ingestion.asset_code import code_fingerprint, package_fingerprint
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.run_coverage import describe_failed_fetches
from ramp_pipeline.pipeline.registry.report_cache import trust_section
from ramp_pipeline.pipeline.training.holdout import EVALUATION
from ramp_pipeline.pipeline.training.stages import model_settings, trained_chain, training_history, training_key
from ramp_pipeline.storage.files import fingerprint
from ramp_pipeline.storage.model_registry import Registry, Version
from ramp_pipeline.storage.tracking import InputTable

log = logging.getLogger(__name__)
CODE_TAG = "training_code"
"""The tag that holds the fingerprint of the package's code that trained a version. Releases up to 0.2 set none."""
FAILED_FETCH_TAG = "failed_fetch"
"""The tag of a version that was trained on too few weather runs because a fetch failed. It names the source."""


def register(build: Build) -> Version:
    """Return the version for today's data, settings and code. If there is none, train and register it."""
    registry = Registry(build.tracker)
    code = code_fingerprint("registered_model", build.config)
    key = fingerprint(training_key(build), code)
    for version in reversed(registry.versions()):
        if version.tags.get("training_key") == key and _can_be_loaded(registry, version):
            return version

    chain = trained_chain(build)
    run_id = _log_run(build, chain, code)
    tags = {
        "training_key": key,
        "method": chain.config.method,
        "trained_until": chain.trained_until.isoformat(),
        CODE_TAG: package_fingerprint("ramp_classifier", [build.config.method]),
    }
    if failed_fetches := describe_failed_fetches(build):
        tags[FAILED_FETCH_TAG] = failed_fetches
    version = registry.register(chain, run_id, tags)
    log.info("Registered version %d of '%s'", version.number, registry.name)
    for choice in chain.choices():
        log.info("%s", choice)
    return version


def _log_run(build: Build, chain: Chain, code: str) -> str:
    """Create the version's run, with its settings, its inputs, and the total's scores and charts. Return its id."""
    scores = EVALUATION.refresh(build, [TOTAL])[TOTAL].metrics
    tags = {"data_fingerprint": training_history(build).fingerprint, "code_fingerprint": code, "release": __version__}
    charts = trust_section(build.project, TOTAL).charts
    return build.tracker.log_model_run(tags, model_settings(build.config), scores, _input_tables(build, chain), charts)


def _input_tables(build: Build, chain: Chain) -> list[InputTable]:
    """Describe the stored tables that the chain was trained from, up to the month in which its training ends."""
    last_month = f"{chain.trained_until:%Y-%m}"
    months_by_table = {
        "clean_power": build.months("power"),
        "clean_nwp": build.months("weather"),
        "raw_outages": build.span,
        "ramp_labels": build.months("power"),
    }
    tables = []
    for name, months in months_by_table.items():
        entries = build.project.ledger(name).read()
        with_files = [month for month in months if month in entries and entries[month].sizes]
        if used_months := [month for month in with_files if month <= last_month]:
            digest = fingerprint([entries[month].fingerprint for month in used_months])
            tables.append(InputTable(name, digest, used_months))
    return tables


def _can_be_loaded(registry: Registry, version: Version) -> bool:
    try:
        registry.load(version)
    except StorageError:
        return False
    return True
