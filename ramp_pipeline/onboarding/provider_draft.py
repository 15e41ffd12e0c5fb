"""Weather for a farm that has no files of it."""

from typing import Any

from ramp_pipeline.config import WeatherSource, parse_section
from ramp_pipeline.config.weather_providers import PROVIDERS
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.onboarding.weather_draft import WeatherDraft

# Both cover the globe four times a day, and they differ in kind: one is physical, and one is machine-learned.
_GLOBAL_DEFAULTS = ("gfs", "aifs")
_KEYS_FOR_ANY_PROVIDER = {"url", "since"}


def describe_providers() -> list[str]:
    default = f"{' and '.join(_GLOBAL_DEFAULTS)}, with the regional model that covers the farm"
    lines = [f"--provider chooses among these, and may be repeated. The default is {default}."]
    for name, each in PROVIDERS.items():
        facts = [f"runs since {each.first_run(each.variables):%Y-%m-%d}"]
        facts += [f"covers {each.region.name}"] if each.region else []
        facts += [each.caveat] if each.caveat else []
        lines.append(f"  {name}: {'; '.join(facts)}")
    return lines


def ask_position(farm: str, questions: Questions, has_weather: bool) -> dict[str, Any]:
    """The farm's `latitude` and `longitude`, if weather is to be fetched for it."""
    flags = questions.flags
    if flags.get("provider") or (not has_weather and (flags.get("latitude"), flags.get("longitude")) != (None, None)):
        return {key: as_number(questions.ask(key, f"{farm}: what is its {key}?")) for key in ("latitude", "longitude")}
    if questions.prompt and not has_weather:
        answer = questions.prompt(
            f"{farm}: to fetch its weather, where is it, as in 55.49 7.84? (empty for no weather)"
        )
        if numbers := answer.replace(",", " ").split():
            return dict(zip(("latitude", "longitude"), map(as_number, [*numbers, OPEN]), strict=False))
    return {}


def providers_for(latitude: float, longitude: float) -> list[str]:
    """The global models, and the regional one that covers this position, if any does."""
    regional = [name for name, each in PROVIDERS.items() if each.region and each.region.contains(latitude, longitude)]
    return [*_GLOBAL_DEFAULTS, *regional]


def draft_providers(position: dict[str, Any], questions: Questions, is_alone: bool) -> list[WeatherDraft]:
    """`--delay` and `--weather-key` are for a farm's files, if it has any."""
    flags = questions.flags
    given = ({"delay": flags["delay"]} if flags.get("delay") else {}) | (flags.get("weather_key") or {})
    given = given if is_alone else {}
    is_placed = OPEN not in position.values()

    def parse(name: str) -> WeatherSource:
        place = position if is_placed else {"latitude": 0, "longitude": 0}
        return parse_section(WeatherSource, place | {"provider": name} | given, file="ramp init")

    if flags.get("provider"):
        names = list(flags["provider"])
    elif given.keys() - _KEYS_FOR_ANY_PROVIDER:  # a delay, a name or variables can only be meant for one model
        names = ["gfs"]
    else:
        checked = parse("gfs")
        names = providers_for(checked.latitude or 0, checked.longitude or 0)
    return [_draft(name, parse(name), given, is_placed) for name in names]


def _draft(name: str, source: WeatherSource, given: dict[str, Any], is_placed: bool) -> WeatherDraft:
    provider = PROVIDERS[name]
    first_run = provider.first_run(source.variables or provider.variables)
    findings = [f"weather will be fetched from {name}, back to the first measurement or to {first_run:%Y-%m-%d}"]
    if is_placed and provider.region and not provider.region.contains(source.latitude or 0, source.longitude or 0):
        findings.append(f"{name} covers {provider.region.name}, so it may refuse this position.")
    keys = {"provider": name} | given
    return WeatherDraft(keys, provider.reach(source.delay), findings, source if is_placed else None)
