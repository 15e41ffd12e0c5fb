"""The methods that `method` in `ramp.toml` can name."""

from importlib import import_module
from typing import Any

from ramp_pipeline.config import Config
from ramp_pipeline.errors import ConfigError, suggest
from ramp_pipeline.methods.protocol import Method
from ramp_pipeline.ramps.rules import find_rule

# Named as text, so that a project imports only the method that it uses.
METHODS = {
    "scenarios": "ramp_pipeline.methods.scenarios.method:Scenarios",
    "fujimoto": "ramp_pipeline.methods.fujimoto.method:Fujimoto",
    "xu": "ramp_pipeline.methods.xu.method:Xu",
    "ren": "ramp_pipeline.methods.ren.method:Ren",
    "morales": "ramp_pipeline.methods.morales.method:Morales",
    "yu": "ramp_pipeline.methods.yu.method:Yu",
}


def find_method(name: str) -> type[Method[Any]]:
    """Import and return the class of the method with this name. Raise `ConfigError` if there is none."""
    if name not in METHODS:
        raise ConfigError(f"Unknown method '{name}'. {suggest(name, METHODS)}")
    module, _, class_name = METHODS[name].partition(":")
    return getattr(import_module(module), class_name)


def make_method(config: Config) -> Method[Any]:
    """Return the method that `config` chooses, with its settings."""
    return find_method(config.method)(config)


def check_config(config: Config) -> None:
    """Validate what the schema cannot: the names of rules and methods, and each method's own table."""
    for rule in config.rules.values():
        find_rule(rule.rule)
    if config.groups and not find_method(config.method).is_fleet_wise:
        raise ConfigError(
            f"ramp.toml: the method '{config.method}' forecasts no groups. Take them out, or use the default."
        )
    for name in dict.fromkeys((config.method, *config.methods)):
        make_method(with_method(config, name)).check_settings()


def trusted_types(config: Config) -> tuple[str, ...]:
    """Return the further types that a stored regressor may hold.

    Pass the project's own settings, and never a stored model's, or a model could declare itself trusted.
    """
    return tuple(config.methods.get("scenarios", {}).get("trusted_types", ()))


def with_method(config: Config, name: str, **settings: Any) -> Config:
    """Return a copy of `config` that uses the method `name`, with any of that method's `settings` changed."""
    methods = config.methods | {name: config.methods.get(name, {}) | settings}
    return config.model_copy(update={"method": name, "methods": methods})
