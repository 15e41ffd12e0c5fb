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
from ramp_pipeline.pipeline.ingestion.run_coverage import describe_failed_fetches
from ramp_pipeline.pipeline.registry.champion import (
    MisfitError,
    crown,
    current_champion,
    find_version,
    open_version,
    record,
    rollback_version,
)
from ramp_pipeline.pipeline.registry.decisions import HELD_BACK
from ramp_pipeline.pipeline.registry.registration import CODE_TAG, FAILED_FETCH_TAG, register
from ramp_pipeline.pipeline.registry.trials import block_losses, compare, judge
from ramp_pipeline.pipeline.training.stored_history import stored_history
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.model_registry import CHAMPION, Registry, Version

log = logging.getLogger(__name__)
_MAX_ISSUE_TIMES = 200
_OUTDATED_TAG = "outdated_by_code"


def choose_champion(build: Build) -> Version:
    """Hold the trials that are due, prune old versions, and return the champion."""
    registry, newest = Registry(build.tracker), register(build)
    reason, can_serve = _vacancy(registry)
    champion = registry.aliased(CHAMPION)
    if champion and not reason and build.config.promotion.automatic and _is_outdated(champion, newest):
        reason = f"the code has changed since version {champion.number} was trained"
    failed_fetch = _failed_fetch(build, registry, newest)
    if can_serve:
        _hold_back_incomplete(registry, build.clock)
    if champion and not reason:
        _hold_trials(build, registry, champion, newest.tags[CODE_TAG])
    elif not (failed_fetch and can_serve) and (build.config.promotion.automatic or not champion):
        warning = f". It was trained on too few weather runs. {failed_fetch}" if failed_fetch else ""
        crown(registry, newest, reason.rstrip(".") + warning if warning else reason, build.clock)
        _mark_outdated(registry, newest)
    champion = registry.aliased(CHAMPION) or newest
    if failed_fetch:
        state = "serves" if champion == newest else f"does not replace version {champion.number}"
        log.warning("Version %d was trained on too few weather runs, and %s. %s", newest.number, state, failed_fetch)
    if champion.number != newest.number and _is_waiting(newest := find_version(registry, newest.number)):
        trial = format_duration(build.config.promotion.trial)
        log.info("Version %d serves. Version %d is on trial, for %s of new data", champion.number, newest.number, trial)
    _prune(registry)
    return champion


def _vacancy(registry: Registry) -> tuple[str, bool]:
    """Why there is no champion to compare with, or nothing if there is one; and whether a champion can forecast."""
    try:
        if not (champion := current_champion(registry)):
            return "there was no champion", False
        trained, now = open_version(registry, champion).config, registry.config
    except (StorageError, MisfitError) as error:
        return f"the champion cannot be used. {error}", False
    conflicts = misfits(trained, now)
    changes = conflicts or chosen_otherwise(trained, now)
    reason = f"version {champion.number} no longer fits ramp.toml: {'; '.join(changes)}" if changes else ""
    return reason, not conflicts


def _is_outdated(champion: Version, newest: Version) -> bool:
    """Whether other code trained the champion. It then gets no trial, since today's code may feed it other inputs.

    A version that the user has gone back to since it was marked as outdated is their choice, and is tried as usual.
    """
    accepted = champion.tags.get(CODE_TAG), champion.tags.get(_OUTDATED_TAG)
    return newest.tags[CODE_TAG] not in accepted and newest.tags.get("decision") != "refused"


def _mark_outdated(registry: Registry, champion: Version) -> None:
    """Note the new champion's code on the versions that other code trained, and clear that note from the rest."""
    code = champion.tags[CODE_TAG]
    for version in registry.versions():
        note = "" if version.tags.get(CODE_TAG) == code else code
        if version.tags.get(_OUTDATED_TAG, "") != note:
            registry.tag(version, {_OUTDATED_TAG: note})


def _failed_fetch(build: Build, registry: Registry, newest: Version) -> str:
    """What a failed fetch kept from the newest version's training, or nothing.

    If the fetch has since succeeded and this is still the newest version, there was nothing more to train on.
    """
    failed_fetch = newest.tags.get(FAILED_FETCH_TAG, "")
    if not failed_fetch or describe_failed_fetches(build):
        return failed_fetch
    registry.tag(newest, {FAILED_FETCH_TAG: ""})
    if newest.tags.get("decision") == HELD_BACK:
        record(registry, newest, "waiting", "the fetch has succeeded, and brought no more to train on", build.clock)
    return ""


def _hold_back_incomplete(registry: Registry, clock: pd.Timestamp) -> None:
    """A version that lacks weather runs gets no trial: a few days need not show what it has failed to learn."""
    for version in filter(_is_waiting, registry.versions()):
        if failed_fetch := version.tags.get(FAILED_FETCH_TAG):
            remedy = f"To use it as it is, run `ramp models promote {version.number}`."
            reason = f"it was trained on too few weather runs. {failed_fetch} {remedy}"
            record(registry, version, HELD_BACK, reason, clock)


def _is_waiting(version: Version) -> bool:
    return version.tags.get("decision", "waiting") == "waiting"


def _hold_trials(build: Build, registry: Registry, champion: Version, code: str) -> None:
    """The newest version that passes is promoted, and ends the trials of those before it. `code` is today's."""
    winner, settings = champion, build.config.promotion
    for version in filter(_is_waiting, reversed(registry.versions())):
        if version.number < winner.number:
            record(registry, version, "superseded", f"version {winner.number} is newer", build.clock)
        elif version.number > winner.number and version.tags.get(CODE_TAG) != code:
            record(registry, version, "superseded", "the code has changed since it was trained", build.clock)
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
        challenger = open_version(registry, version)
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
