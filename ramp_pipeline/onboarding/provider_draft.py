"""Draft the `[[farms.weather]]` tables that fetch a farm's weather from public providers."""

from typing import Any

from ramp_pipeline.config import WeatherSource, parse_section
from ramp_pipeline.config.weather_providers import PROVIDERS
from ramp_pipeline.onboarding.questions import UNANSWERED, Questions, as_number
from ramp_pipeline.onboarding.weather_draft import WeatherDraft

# Both cover the globe four times a day, and they differ in kind: one is physical, and one is machine-learned.
_GLOBAL_DEFAULTS = ("gfs", "aifs")
_KEYS_FOR_ANY_PROVIDER = {"url", "since"}


def describe_providers() -> list[str]:
    """Return lines that tell the user which providers there are, and what each one covers."""
    default = f"{' and '.join(_GLOBAL_DEFAULTS)}, with the regional model that covers the farm"
    lines = [f"--provider chooses among these, and may be repeated. The default is {default}."]
    for name, provider in PROVIDERS.items():
        facts = [f"runs since {provider.first_run(provider.variables):%Y-%m-%d}"]
        if provider.region:
            facts.append(f"covers {provider.region.name}")
        if provider.caveat:
            facts.append(provider.caveat)
        lines.append(f"  {name}: {'; '.join(facts)}")
    return lines


def ask_position(farm: str, questions: Questions, has_weather: bool) -> dict[str, Any]:
    """Return the farm's `latitude` and `longitude` if weather is to be fetched for it, and otherwise no keys.

    `has_weather` says whether it has weather files. If it has, weather is fetched only when `--provider` asks.
    """
    flags = questions.flags
    has_position_option = flags.get("latitude") is not None or flags.get("longitude") is not None
    if flags.get("provider") or (has_position_option and not has_weather):
        return {key: as_number(questions.ask(key, f"{farm}: what is its {key}?")) for key in ("latitude", "longitude")}
    if questions.prompt and not has_weather:
        question = f"{farm}: to fetch its weather, where is it, as in 55.49 7.84? (empty for no weather)"
        words = questions.prompt(question).replace(",", " ").split()
        if words:
            longitude = as_number(words[1]) if len(words) > 1 else UNANSWERED
            return {"latitude": as_number(words[0]), "longitude": longitude}
    return {}


def providers_for(latitude: float, longitude: float) -> list[str]:
    """Return the default providers for a position: the global models, and any regional one that covers it."""
    regional = [
        name
        for name, provider in PROVIDERS.items()
        if provider.region and provider.region.contains(latitude, longitude)
    ]
    return [*_GLOBAL_DEFAULTS, *regional]


def draft_providers(position: dict[str, Any], questions: Questions, is_only_weather: bool) -> list[WeatherDraft]:
    """Draft a source for each provider that `--provider` names, or else for the default ones at this position.

    `is_only_weather` says that the farm has no weather files. If it has some, `--delay` and `--weather-key` are meant
    for those files, and are not applied here.
    """
    flags = questions.flags
    given: dict[str, Any] = {}
    if is_only_weather:
        if flags.get("delay"):
            given["delay"] = flags["delay"]
        given |= flags.get("weather_key") or {}
    has_position = UNANSWERED not in position.values()

    def parse(name: str) -> WeatherSource:
        # Any position will do for checking the other keys.
        place = position if has_position else {"latitude": 0, "longitude": 0}
        return parse_section(WeatherSource, place | {"provider": name} | given, file="ramp init")

    if flags.get("provider"):
        names = list(flags["provider"])
    elif given.keys() - _KEYS_FOR_ANY_PROVIDER:
        # A delay, a name or a list of variables can only be meant for one model.
        names = ["gfs"]
    else:
        checked = parse("gfs")
        names = providers_for(checked.latitude or 0, checked.longitude or 0)
    return [_draft(name, parse(name), given, has_position) for name in names]


def _draft(name: str, source: WeatherSource, given: dict[str, Any], has_position: bool) -> WeatherDraft:
    provider = PROVIDERS[name]
    first_run = provider.first_run(source.variables or provider.variables)
    findings = [f"weather will be fetched from {name}, back to the first measurement or to {first_run:%Y-%m-%d}"]
    if has_position and provider.region and not provider.region.contains(source.latitude or 0, source.longitude or 0):
        findings.append(f"{name} covers {provider.region.name}, so it may refuse this position.")
    keys = {"provider": name} | given
    return WeatherDraft(keys, provider.reach(source.delay), findings, source if has_position else None)
