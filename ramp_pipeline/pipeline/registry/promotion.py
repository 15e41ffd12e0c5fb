"""Decide which version is the champion: hold the trials of new versions, promote one that passes, prune old ones."""

import logging
import math
from dataclasses import asdict

import pandas as pd

from ramp_pipeline.chain.compatibility import adapt, incompatible_changes, unapplied_changes
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import TOTAL, format_duration
from ramp_pipeline.errors import StorageError
from ramp_pipeline.history.past import label_history
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.run_coverage import describe_failed_fetches
from ramp_pipeline.pipeline.registry.champion import (
    MisfitError,
    current_champion,
    find_version,
    open_version,
    promote_version,
    record_decision,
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
"""The most forecasts that a trial replays with each of the two versions."""
_OUTDATED_TAG = "outdated_by_code"
"""On a version that older code trained: the fingerprint of the code that was in use when it was replaced."""


def choose_champion(build: Build) -> Version:
    """Register today's version, hold the trials that are due, prune old versions, and return the champion."""
    registry = Registry(build.tracker)
    newest = register(build)
    is_automatic = build.config.promotion.automatic

    # With a reason to replace the champion, the newest version needs no trial.
    reason_to_replace, champion_can_serve = _check_champion(registry)
    champion = registry.aliased(CHAMPION)
    if champion and not reason_to_replace and is_automatic and _is_outdated(champion, newest):
        reason_to_replace = f"the code has changed since version {champion.number} was trained"

    failed_fetch = _failed_fetch(build, registry, newest)
    if champion_can_serve:
        _hold_back_incomplete(registry, build.clock)
    is_held_back = failed_fetch and champion_can_serve

    if champion and not reason_to_replace:
        _hold_trials(build, registry, champion, newest.tags[CODE_TAG])
    elif not is_held_back and (is_automatic or not champion):
        reason = reason_to_replace
        if failed_fetch:
            reason = f"{reason.rstrip('.')}. It was trained on too few weather runs. {failed_fetch}"
        promote_version(registry, newest, reason, build.clock)
        _mark_outdated(registry, newest)

    champion = registry.aliased(CHAMPION) or newest
    _log_outcome(registry, champion, newest, failed_fetch)
    _prune(registry)
    return champion


def _log_outcome(registry: Registry, champion: Version, newest: Version, failed_fetch: str) -> None:
    """Tell the user if the newest version lacks weather runs, or is still on trial."""
    if failed_fetch:
        state = "serves" if champion == newest else f"does not replace version {champion.number}"
        log.warning("Version %d was trained on too few weather runs, and %s. %s", newest.number, state, failed_fetch)
    # The version is read again, because a trial may have changed its tags.
    if champion.number != newest.number and _is_waiting(find_version(registry, newest.number)):
        trial = format_duration(registry.config.promotion.trial)
        log.info("Version %d serves. Version %d is on trial, for %s of new data", champion.number, newest.number, trial)


def _check_champion(registry: Registry) -> tuple[str, bool]:
    """Return why the champion must be replaced without a trial, and whether it can still forecast.

    The reason is empty if there is a champion that a new version can be compared with.
    """
    try:
        champion = current_champion(registry)
        if not champion:
            return "there was no champion", False
        trained_under = open_version(registry, champion).config
    except (StorageError, MisfitError) as error:
        return f"the champion cannot be used. {error}", False
    conflicts = incompatible_changes(trained_under, registry.config)
    changes = conflicts or unapplied_changes(trained_under, registry.config)
    reason = f"version {champion.number} no longer fits ramp.toml: {'; '.join(changes)}" if changes else ""
    return reason, not conflicts


def _is_outdated(champion: Version, newest: Version) -> bool:
    """Return whether other code trained the champion. Today's code may feed it other inputs, so no trial is fair.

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
    """Describe the weather runs that a failed fetch kept from the newest version. Return "" if it lacks none.

    If the fetch has since succeeded and this is still the newest version, there was nothing more to train on.
    """
    failed_fetch = newest.tags.get(FAILED_FETCH_TAG, "")
    if not failed_fetch or describe_failed_fetches(build):
        return failed_fetch
    registry.tag(newest, {FAILED_FETCH_TAG: ""})
    if newest.tags.get("decision") == HELD_BACK:
        reason = "the fetch has succeeded, and brought no more to train on"
        record_decision(registry, newest, "waiting", reason, build.clock)
    return ""


def _hold_back_incomplete(registry: Registry, clock: pd.Timestamp) -> None:
    """Hold back each waiting version that lacks weather runs. A short trial might not show what it failed to learn."""
    for version in filter(_is_waiting, registry.versions()):
        if failed_fetch := version.tags.get(FAILED_FETCH_TAG):
            remedy = f"To use it as it is, run `ramp models promote {version.number}`."
            reason = f"it was trained on too few weather runs. {failed_fetch} {remedy}"
            record_decision(registry, version, HELD_BACK, reason, clock)


def _is_waiting(version: Version) -> bool:
    return version.tags.get("decision", "waiting") == "waiting"


def _hold_trials(build: Build, registry: Registry, champion: Version, code: str) -> None:
    """Try each waiting version against the champion, the newest first. `code` is the fingerprint of today's code.

    The first that passes is promoted, and supersedes the older ones.
    """
    winner = champion
    for version in filter(_is_waiting, reversed(registry.versions())):
        if version.number == winner.number:
            continue
        if version.number < winner.number:
            record_decision(registry, version, "superseded", f"version {winner.number} is newer", build.clock)
        elif version.tags.get(CODE_TAG) != code:
            record_decision(registry, version, "superseded", "the code has changed since it was trained", build.clock)
        elif outcome := _run_trial(build, registry, champion, version):
            verdict, reason, figures = outcome
            with lock(build.project.data, "champion"):
                may_promote = verdict == "passed" and build.config.promotion.automatic
                # A champion chosen by hand during the trial stands.
                if may_promote and registry.aliased(CHAMPION) == champion:
                    promote_version(registry, version, reason, build.clock, figures)
                    winner = version
                else:
                    record_decision(registry, version, verdict, reason, build.clock, figures)


def _run_trial(build: Build, registry: Registry, champion: Version, version: Version) -> tuple[str, str, dict] | None:
    """Replay a version and the champion on the measurements that neither was trained on.

    Return the verdict, its reason and its figures. Return None if there are too few such measurements, or if nothing
    has changed since the version was last tried.
    """
    config = build.config
    settings = config.promotion
    truth = stored_history(build)
    trial_start = max(pd.Timestamp(champion.tags["trained_until"]), pd.Timestamp(version.tags["trained_until"]))
    measured_times = truth.history.measured[TOTAL].dropna().index
    max_steps = settings.max_trial // config.step
    unseen_times = measured_times[measured_times > trial_start][-max_steps:]
    if len(unseen_times) * config.step < settings.trial or version.tags.get("tried_on") == truth.fingerprint:
        return None
    try:
        challenger = open_version(registry, version)
    except StorageError as error:
        return "refused", str(error), {}
    if changes := incompatible_changes(challenger.config, config) or unapplied_changes(challenger.config, config):
        return "superseded", "; ".join(changes), {}

    stride = math.ceil(len(unseen_times) / _MAX_ISSUE_TIMES)
    issue_times = (unseen_times - config.step)[::stride]
    period = truth.history.spanning(unseen_times[0] - config.step - config.longest_window, unseen_times[-1])
    labels = label_history(period, config)

    def losses(trained: Chain) -> pd.DataFrame:
        # Each version cleans the raw rows under its own settings, as it would when it forecasts live.
        chain = adapt(trained, config)
        raw = build.intake.raw_around(issue_times, chain.lookback, chain.config.cleaning.max_lead)
        return block_losses(chain, chain.clean(raw, issue_times), period, labels, issue_times)

    comparisons = compare(losses(registry.load(champion)), losses(challenger))
    is_last_chance = unseen_times[-1] - trial_start >= settings.max_trial
    verdict, reason = judge(comparisons, settings.tolerance, is_last_chance)
    registry.tag(version, {"tried_on": truth.fingerprint})
    ramp_intervals = sum(table[unseen_times[0] :].sum().sum() for table in labels[TOTAL].values())
    figures = {
        "champion": champion.number,
        "from": issue_times[0].isoformat(),
        "to": unseen_times[-1].isoformat(),
        "ramp_intervals": int(ramp_intervals),
        **{name: asdict(comparison) for name, comparison in comparisons.items()},
    }
    return verdict, f"against version {champion.number}, {reason}", figures


def _prune(registry: Registry) -> None:
    """Delete old versions and their runs, but none that is on trial, has an alias, or is the one to roll back to."""
    with lock(registry.data, "champion"):
        protected_numbers = registry.aliased_numbers()
        if rollback := rollback_version(registry):
            protected_numbers.add(rollback.number)
        for version in registry.versions()[: -registry.config.promotion.keep_versions]:
            if version.number not in protected_numbers and not _is_waiting(version):
                registry.delete(version)
                log.info("Version %d was pruned", version.number)
    registry.delete_unused_runs()
