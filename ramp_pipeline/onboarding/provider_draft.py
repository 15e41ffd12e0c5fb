"""Weather for a farm that has no files of it."""

from typing import Any

from ramp_pipeline.config import WeatherSource, parse_section
from ramp_pipeline.config.weather_providers import PROVIDERS
from ramp_pipeline.onboarding.questions import OPEN, Questions, as_number
from ramp_pipeline.onboarding.weather_draft import WeatherDraft

DEFAULT = "gfs"


def describe_providers() -> list[str]:
    lines = [
        f"  {name}: runs since {each.first_day}" + (f"; {each.caveat}" if each.caveat else "")
        for name, each in PROVIDERS.items()
    ]
    return [f"--provider chooses among these, and may be repeated. The default is {DEFAULT}.", *lines]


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


def draft_providers(position: dict[str, Any], questions: Questions, is_alone: bool) -> list[WeatherDraft]:
    """`--delay` and `--weather-key` are for a farm's files, if it has any."""
    drafts, flags = [], questions.flags
    given = ({"delay": flags["delay"]} if flags.get("delay") else {}) | (flags.get("weather_key") or {})
    for name in flags.get("provider") or [DEFAULT]:
        keys = {"provider": name} | (given if is_alone else {})
        placed = {"latitude": 0, "longitude": 0} if OPEN in position.values() else position
        source = parse_section(WeatherSource, placed | keys, file="ramp init")
        provider = PROVIDERS[name]
        finding = f"weather will be fetched from {name}, back to the first measurement or to {provider.first_day}"
        drafts.append(WeatherDraft(keys, provider.reach(source.delay), [finding]))
    return drafts
