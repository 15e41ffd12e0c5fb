"""Try the waiting versions against the champion, and promote one that earns it."""

import logging
from dataclasses import asdict

import pandas as pd

from ramp_pipeline.chain.misfits import adapt, chosen_otherwise, misfits
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import TOTAL, format_duration
from ramp_pipeline.errors import StorageError
from ramp_pipeline.history.past import label_history
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.registry.champion import (
    MisfitError,
    crown,
    current_champion,
    find_version,
    record,
    rollback_version,
)
from ramp_pipeline.pipeline.registry.registration import register
from ramp_pipeline.pipeline.registry.trials import block_losses, compare, judge
from ramp_pipeline.pipeline.training.stored_history import stored_history
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.model_registry import CHAMPION, Registry, Version

log = logging.getLogger(__name__)
_MAX_ISSUE_TIMES = 200


def choose_champion(build: Build) -> Version:
    """Hold the trials that are due, prune old versions, and return the champion."""
    registry, newest = Registry(build.tracker), register(build)
    reason, champion = _vacancy(registry), registry.aliased(CHAMPION)
    if champion and not reason:
        _hold_trials(build, registry, champion)
    elif build.config.promotion.automatic or not champion:
        crown(registry, newest, reason, build.clock)
    champion = registry.aliased(CHAMPION) or newest
    if champion.number != newest.number and _is_waiting(newest := find_version(registry, newest.number)):
        trial = format_duration(build.config.promotion.trial)
        log.info("Version %d serves. Version %d is on trial, for %s of new data", champion.number, newest.number, trial)
    _prune(registry)
    return champion


def _vacancy(registry: Registry) -> str:
    """Why there is no champion to compare with, or nothing if there is one."""
    try:
        if not (champion := current_champion(registry)):
            return "there was no champion"
        trained, now = registry.load(champion).config, registry.config
    except (StorageError, MisfitError) as error:
        return f"the champion cannot be used. {error}"
    changes = misfits(trained, now) or chosen_otherwise(trained, now)
    return f"version {champion.number} no longer fits ramp.toml: {'; '.join(changes)}" if changes else ""


def _is_waiting(version: Version) -> bool:
    return version.tags.get("decision", "waiting") == "waiting"


def _hold_trials(build: Build, registry: Registry, champion: Version) -> None:
    """The newest version that passes is promoted, and ends the trials of those before it."""
    winner, settings = champion, build.config.promotion
    for version in filter(_is_waiting, reversed(registry.versions())):
        if version.number < winner.number:
            record(registry, version, "superseded", f"version {winner.number} is newer", build.clock)
        elif version.number > winner.number and (trial := _try(build, registry, champion, version)):
            verdict, reason, figures = trial
            with lock(build.project.data, "champion"):
                # A champion chosen by hand during the trial stands.
                if verdict == "passed" and settings.automatic and registry.aliased(CHAMPION) == champion:
                    crown(registry, winner := version, reason, build.clock, figures)
                else:
                    record(registry, version, verdict, reason, build.clock, figures)


def _try(build: Build, registry: Registry, champion: Version, version: Version) -> tuple[str, str, dict] | None:
    """The verdict, its reason and its figures. None until there is enough new data, or more than last time."""
    config, truth = build.config, stored_history(build)
    settings, measured = config.promotion, truth.history.measured[TOTAL].dropna()
    start = max(pd.Timestamp(each.tags["trained_until"]) for each in (champion, version))
    unseen = measured.index[measured.index > start][-(settings.max_trial // config.step) :]
    if len(unseen) * config.step < settings.trial or version.tags.get("tried_on") == truth.fingerprint:
        return None
    try:
        challenger = registry.load(version)
    except StorageError as error:
        return "refused", str(error), {}
    if changes := misfits(challenger.config, config) or chosen_otherwise(challenger.config, config):
        return "superseded", "; ".join(changes), {}

    issue_times = (unseen - config.step)[:: -(-len(unseen) // _MAX_ISSUE_TIMES)]
    period = truth.history.spanning(unseen[0] - config.step - config.longest_window, unseen[-1])
    labels = label_history(period, config)

    def losses(chain: Chain) -> pd.DataFrame:
        seen = chain.clean(
            build.intake.raw_around(issue_times, chain.lookback, chain.config.cleaning.max_lead), issue_times
        )
        return block_losses(chain, seen, period, labels, issue_times)

    comparisons = compare(losses(adapt(registry.load(champion), config)), losses(adapt(challenger, config)))
    is_last_chance = unseen[-1] - start >= settings.max_trial
    verdict, reason = judge(comparisons, settings.tolerance, is_last_chance)
    registry.tag(version, {"tried_on": truth.fingerprint})
    figures = {
        "champion": champion.number,
        "from": issue_times[0].isoformat(),
        "to": unseen[-1].isoformat(),
        "ramp_intervals": int(sum(table[unseen[0] :].sum().sum() for table in labels[TOTAL].values())),
        **{name: asdict(comparison) for name, comparison in comparisons.items()},
    }
    return verdict, f"against version {champion.number}, {reason}", figures


def _prune(registry: Registry) -> None:
    """Delete old versions, but none that is on trial, has an alias, or is the rollback."""
    with lock(registry.data, "champion"):
        spared = registry.aliased_numbers() | {version.number for version in [rollback_version(registry)] if version}
        for version in registry.versions()[: -registry.config.promotion.keep_versions]:
            if version.number not in spared and not _is_waiting(version):
                registry.delete(version)
                log.info("Version %d was pruned", version.number)
