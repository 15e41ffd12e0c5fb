"""Whether a trained chain still fits a project's settings."""

from dataclasses import replace
from datetime import UTC, datetime

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config, format_duration

_LONG_AGO = datetime(1970, 1, 1, tzinfo=UTC)


def misfits(trained: Config, now: Config) -> list[str]:
    """The changes that would make the model's output wrong. Empty where it can still be used."""
    found = []
    for key in ("step", "horizon"):
        if (old := getattr(trained, key)) != (new := getattr(now, key)):
            found.append(f"the {key} is now {format_duration(new)}, not {format_duration(old)}")
    if {farm.name for farm in trained.farms}.isdisjoint(farm.name for farm in now.farms):
        found.append("none of its farms is left")
    for name, rule in now.rules.items():
        if name not in trained.rules or trained.rules[name].describe() != rule.describe():
            found.append(f"it was not trained on the rule '{name}' as it now stands ({rule.describe()})")
    return found + [f"the rule '{name}' is gone" for name in trained.rules if name not in now.rules]


def chosen_otherwise(trained: Config, now: Config) -> list[str]:
    """The user's choices that the model does not follow, though its output is sound."""
    found = [f"the method is now '{now.method}'"] if trained.method != now.method else []
    old, new = set(trained.targets), set(now.targets)
    found += [f"'{name}' is {'new' if name in new else 'gone'}" for name in sorted(old ^ new)[:5]]
    found += ["a group's farms have changed"] if old == new and trained.groups != now.groups else []
    return found + (["[alerts] has changed"] if trained.alerts != now.alerts else [])


def adapt(chain: Chain, now: Config) -> Chain:
    """A chain that fits, with the settings that need no retraining: capacities, delays and quantile levels.

    It keeps its own groups, leaves out a farm that is new, and takes one that is gone as retired.
    """
    present = {farm.name: farm for farm in now.farms}
    farms = tuple(
        present.pop(old.name).model_copy(update={"groups": old.groups})
        if old.name in present
        else old.model_copy(update={"retired": _LONG_AGO})
        for old in chain.config.farms
    )
    config = chain.config.model_copy(update={"farms": farms, "quantiles": now.quantiles})
    return replace(chain, config=config, left_out=tuple(present))
