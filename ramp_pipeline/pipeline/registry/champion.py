"""Find and load the champion, the model version that forecasts, and move its alias to another version."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from ramp_pipeline.chain.compatibility import adapt, incompatible_changes
from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.history.past import RawData
from ramp_pipeline.methods.catalogue import trusted_types
from ramp_pipeline.methods.protocol import Stages
from ramp_pipeline.pipeline.registry.decisions import PROMOTED, ROLLED_BACK, Decision, DecisionLog
from ramp_pipeline.storage.chain_folder import load_chain
from ramp_pipeline.storage.locks import lock
from ramp_pipeline.storage.model_registry import CHAMPION, ROLLBACK, Registry, Version, local_copy
from ramp_pipeline.storage.tracking import Tracker

log = logging.getLogger(__name__)
_CHECKED_MODELS: dict[tuple[Path, int], Mapping[str, Stages]] = {}
"""The models of the version that this process checked last, by its folder and the time when that was written."""


@dataclass(frozen=True)
class Model:
    """A chain that is ready to forecast, and its version's number."""

    chain: Chain
    version: str
    faults: tuple[str, ...] = ()
    """Why this may not be the registry's champion, as words for the forecast's `status`."""


def record_decision(
    registry: Registry,
    version: Version,
    decision: str,
    reason: str,
    time: pd.Timestamp | None = None,
    figures: dict[str, Any] | None = None,
) -> None:
    """Add a decision to the log, and show it in the version's tags in MLflow. `time` defaults to now."""
    stamp = (time or pd.Timestamp.now("UTC").floor("s")).isoformat()
    DecisionLog(registry.data).add(Decision(stamp, version.number, version.run_id, decision, reason, figures or {}))
    registry.tag(version, {"decision": decision, "reason": reason})
    log.info("Version %d %s: %s", version.number, decision, reason)


def promote_version(
    registry: Registry,
    version: Version,
    reason: str,
    time: pd.Timestamp | None = None,
    figures: dict[str, Any] | None = None,
    decision: str = PROMOTED,
) -> None:
    """Make a version the champion. Its files are fetched first, so that it can serve with the registry down."""
    with lock(registry.data, "champion"):
        usable(open_version(registry, version), version.number, registry.config)
        registry.set_alias(CHAMPION, version)
        record_decision(registry, version, decision, reason, time, figures)
        registry.set_alias(ROLLBACK, rollback_version(registry))


def current_champion(registry: Registry) -> Version | None:
    """Return the version with the alias `champion`. If someone has moved that in MLflow, the move is logged now."""
    with lock(registry.data, "champion"):
        version = registry.aliased(CHAMPION)
        logged_champions = DecisionLog(registry.data).champions()
        logged_run_id = logged_champions[0].run_id if logged_champions else None
        if version and version.run_id != logged_run_id:
            promote_version(registry, version, "the alias was moved in MLflow")
        return version


def rollback_version(registry: Registry) -> Version | None:
    """Return the last champion before the present one that is still in the registry, or None."""
    kept = {version.run_id: version for version in registry.versions()}
    earlier = DecisionLog(registry.data).champions()[1:]
    return next((kept[entry.run_id] for entry in earlier if entry.run_id in kept), None)


def find_version(registry: Registry, number: int) -> Version:
    """Return the version with this number, or raise a `ConfigError`."""
    versions = {version.number: version for version in registry.versions()}
    if number not in versions:
        raise ConfigError(f"There is no version {number} in the registry. `ramp models` lists those that there are.")
    return versions[number]


def roll_back(registry: Registry) -> Version:
    """Restore the champion before the present one, and return it. The present one is marked as refused."""
    with lock(registry.data, "champion"):
        champion = current_champion(registry)
        earlier = rollback_version(registry)
        if not (champion and earlier):
            raise ConfigError("There is no earlier champion to roll back to. Name one with `ramp models promote`.")
        promote_version(registry, earlier, f"by hand, from version {champion.number}", decision=ROLLED_BACK)
        record_decision(registry, champion, "refused", "it was rolled back from")
        return earlier


def usable(chain: Chain, number: int, config: Config) -> Chain:
    """Return the chain of version `number`, adapted to today's settings. Raise if it cannot forecast under them."""
    if changes := incompatible_changes(chain.config, config):
        raise MisfitError(
            f"Model version {number} does not fit ramp.toml: {'; '.join(changes)}. "
            "Run `ramp run` to train one that does, or put the settings back."
        )
    return adapt(chain, config)


class MisfitError(ConfigError):
    """A model was trained under settings that have since changed."""


def open_version(registry: Registry, version: Version) -> Chain:
    """Load and check a version. Raise a `StorageError` if it is damaged, or names a feature that no longer exists."""
    return _checked(registry.load(version), local_copy(registry.data, version.run_id))


def _checked(chain: Chain, folder: Path) -> Chain:
    """Return the chain once all its models have been read and run. A process does that once for the same files."""
    key = (folder, (folder / "chain.json").stat().st_mtime_ns)
    if key not in _CHECKED_MODELS:
        _forecast_without_data(chain)
        _CHECKED_MODELS.clear()
    return replace(chain, models=_CHECKED_MODELS.setdefault(key, chain.models))


def _forecast_without_data(chain: Chain) -> None:
    """Run every model once on an empty history, which still computes every feature that the models name."""
    times = pd.DatetimeIndex([chain.trained_until]).floor(chain.config.step)
    history = chain.clean(RawData({}, {}), times)
    forecasts = chain.method.predict(chain.models, history, times, list(chain.models))
    for target in chain.models:
        _ = forecasts[target]  # a method may work out each one only when it is read


def load_champion(data: Path, config: Config) -> Model:
    """Load the champion of the project whose `data/` folder is given.

    If the registry cannot be reached, or its champion is damaged, this falls back on the local copy of the most recent
    champion that works, and names the fault in the result.
    """
    fault = "registry_unreachable"
    try:
        registry = Registry(Tracker(data, config))
        version = current_champion(registry)
        fault = "champion_damaged"
        if version is None:
            raise ConfigError("There is no champion to forecast with. Run `ramp run` first.")
        chain = open_version(registry, version)
        return Model(usable(chain, version.number, config), str(version.number))
    except MisfitError:
        raise
    except Exception as error:  # whatever a database driver or an HTTP client raises
        for entry in DecisionLog(data).champions():
            folder = local_copy(data, entry.run_id)
            try:
                chain = _checked(load_chain(folder, trusted_types(config)), folder)
            except StorageError:
                continue
            log.warning("%s\nThe forecast goes ahead with the local copy of version %d.", error, entry.version)
            return Model(usable(chain, entry.version, config), str(entry.version), (fault,))
        raise
