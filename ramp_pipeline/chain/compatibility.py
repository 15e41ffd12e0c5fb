"""Compare the settings that a chain was trained under with the project's settings as they are now."""

from dataclasses import replace
from datetime import UTC, datetime

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config, format_duration

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)
_MAX_NAMED_TARGETS = 5


def incompatible_changes(trained: Config, now: Config) -> list[str]:
    """Describe each change of the settings that would make the model's output wrong. With none, it can be used."""
    changes = []
    for key in ("step", "horizon"):
        old = getattr(trained, key)
        new = getattr(now, key)
        if old != new:
            changes.append(f"the {key} is now {format_duration(new)}, not {format_duration(old)}")
    if {farm.name for farm in trained.farms}.isdisjoint(farm.name for farm in now.farms):
        changes.append("none of its farms is left")
    for name, rule in now.rules.items():
        if name not in trained.rules or trained.rules[name].describe() != rule.describe():
            changes.append(f"it was not trained on the rule '{name}' as it now stands ({rule.describe()})")
    changes += [f"the rule '{name}' is gone" for name in trained.rules if name not in now.rules]
    return changes


def unapplied_changes(trained: Config, now: Config) -> list[str]:
    """Describe each change of the settings that takes effect only after retraining. The model is still usable."""
    changes = []
    if trained.method != now.method:
        changes.append(f"the method is now '{now.method}'")
    old_targets = set(trained.targets)
    new_targets = set(now.targets)
    for name in sorted(old_targets ^ new_targets)[:_MAX_NAMED_TARGETS]:
        changes.append(f"'{name}' is new" if name in new_targets else f"'{name}' is gone")
    if old_targets == new_targets and trained.groups != now.groups:
        changes.append("a group's farms have changed")
    if trained.alerts != now.alerts:
        changes.append("[alerts] has changed")
    return changes


def adapt(chain: Chain, now: Config) -> Chain:
    """Return the chain with those current settings that need no retraining, such as capacities, delays and quantiles.

    The chain must be compatible with `now`. It keeps the groups that it was trained with. A new farm is left out,
    and a farm that has been removed is treated as retired.
    """
    unmatched = {farm.name: farm for farm in now.farms}
    farms = []
    for trained_farm in chain.config.farms:
        if trained_farm.name in unmatched:
            current_farm = unmatched.pop(trained_farm.name)
            farms.append(current_farm.model_copy(update={"groups": trained_farm.groups}))
        else:
            farms.append(trained_farm.model_copy(update={"retired": _LONG_AGO}))
    config = chain.config.model_copy(update={"farms": tuple(farms), "quantiles": now.quantiles})
    return replace(chain, config=config, left_out=tuple(unmatched))
