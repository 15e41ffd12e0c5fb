"""Whether a trained chain still fits a project's settings."""

from dataclasses import replace

from ramp_pipeline.chain.trained import Chain
from ramp_pipeline.config import Config, format_duration


def misfits(trained: Config, now: Config) -> list[str]:
    """The changes that would make the model's output wrong. Empty where it can still be used."""
    found = []
    for key in ("step", "horizon"):
        if (old := getattr(trained, key)) != (new := getattr(now, key)):
            found.append(f"the {key} is now {format_duration(new)}, not {format_duration(old)}")
    found += [f"the farm '{name}' is new" for name in now.targets if name not in trained.targets]
    found += [f"the farm '{name}' is gone" for name in trained.targets if name not in now.targets]
    for name, rule in now.rules.items():
        if name not in trained.rules or trained.rules[name].describe() != rule.describe():
            found.append(f"it was not trained on the rule '{name}' as it now stands ({rule.describe()})")
    return found + [f"the rule '{name}' is gone" for name in trained.rules if name not in now.rules]


def chosen_otherwise(trained: Config, now: Config) -> list[str]:
    """The user's choices that the model does not follow, though its output is sound."""
    found = [f"the method is now '{now.method}'"] if trained.method != now.method else []
    return found + (["[alerts] has changed"] if trained.alerts != now.alerts else [])


def adapt(chain: Chain, now: Config) -> Chain:
    """A chain that fits, with the settings that need no retraining: capacities, delays and quantile levels."""
    return replace(chain, config=chain.config.model_copy(update={"farms": now.farms, "quantiles": now.quantiles}))
