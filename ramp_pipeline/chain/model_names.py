"""Find whose models forecast a target. They are its own, except in a fleet of one farm."""

from collections.abc import Iterable

from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, suggest


def models_of(config: Config, targets: Iterable[str]) -> dict[str, str]:
    """Map each target to the name under which its models are kept. Raise `ConfigError` for an unknown target.

    In a fleet of one farm, the total and the groups equal that farm, so they use its models.
    """
    known_targets = set(config.targets)
    only_farm = config.farms[0].name if len(config.farms) == 1 else None
    model_names = {}
    for target in targets:
        if target not in known_targets:
            raise ConfigError(f"Unknown target '{target}'. {suggest(target, config.targets)}")
        model_names[target] = only_farm or target
    return model_names


def modelled_as(config: Config, target: str) -> str:
    """Return the name under which one target's models are kept."""
    return models_of(config, [target])[target]
