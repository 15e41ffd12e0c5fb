"""The causes in a forecast's `status`, in plain words, for the page and the notices."""

from collections.abc import Iterable
from typing import NamedTuple


class CauseText(NamedTuple):
    """The wording of one cause."""

    fault: str
    """What is wrong, as a sentence with no full stop."""
    effect: str = ""
    """What that does to the forecast."""
    remedy: str = ""
    """What the user should do."""


CAUSE_TEXTS = {
    "power_late": CauseText(
        "The newest power reading has not arrived",
        "The forecast starts from an older reading, so a ramp that has just begun may be missed.",
        "Check the farm's meter and the power feed.",
    ),
    "power_missing": CauseText(
        "There is no recent power reading",
        "The forecast cannot start from the present output, so its first hours are less sure.",
        "Check the farm's meter and the power feed.",
    ),
    "power_unreadable": CauseText(
        "Power files cannot be read",
        "The readings in them are left out, so the forecast may start from older ones.",
        "Repair or remove the file.",
    ),
    "tripped": CauseText("Output has fallen to nothing, and neither the wind nor a message explains it"),
    "power_flat": CauseText(
        "Output holds one value where the wind should move it: an unannounced limit, or a frozen meter"
    ),
    "curtailed": CauseText(
        "From {time} there is a curtailment of no stated amount, so the figures then are possible power"
    ),
    "outages_unreadable": CauseText(
        "Outage messages cannot be read, so a stop or a limit may be lacking",
        "The forecast may be too high.",
        "Repair or remove the file.",
    ),
    "weather_late": CauseText(
        "A weather run is late",
        "The forecast uses an older run, so a ramp's time and size are less sure.",
        "Check the weather feed.",
    ),
    "weather_short": CauseText(
        "No weather run reaches {time} or later, so alerts and silence from then on are guesses"
    ),
    "weather_missing": CauseText(
        "No weather run reaches this period",
        "Ramps beyond the first hours cannot be foreseen.",
        "Check the weather feed.",
    ),
    "weather_unreadable": CauseText(
        "Weather files cannot be read",
        "The runs in them are left out, so the forecast may use older weather, or none.",
        "Repair or remove the file.",
    ),
    "fetch_failed": CauseText(
        "A service did not answer in time, so the newest power or weather may be lacking",
        "The forecast uses what had arrived before.",
        "Run `ramp fetch` to see what the service answers.",
    ),
    "borrowed_model": CauseText("Other farms' models stand in for one with little history"),
    "left_out": CauseText(
        "Until the next run, the forecast leaves out what is new",
        "Its ramps are not foreseen.",
        "Run `ramp run` to train on it.",
    ),
    "no_weather": CauseText("There is no weather source"),
    "registry_unreachable": CauseText(
        "The registry cannot be reached, so the last known champion forecasts",
        "A newly promoted model is not used.",
        "Check the MLflow server.",
    ),
    "champion_damaged": CauseText(
        "The registry's champion is damaged or deleted, so a local copy forecasts",
        "The forecast is unchanged while that copy lasts.",
        "Run `ramp run` to train a new champion.",
    ),
    "in_sample": CauseText("The model was trained on this time, so this replay flatters it"),
}
FAULTS = {name: text.fault for name, text in CAUSE_TEXTS.items()}


def explain_causes(causes: Iterable[str]) -> str:
    """Explain causes in one paragraph: first each fault with its effect, and then the remedies.

    Each cause is written `cause` or `cause:farm,farm`. No sentence is repeated.
    """
    sentences = []
    remedies = []
    for cause in sorted(causes):
        name, _, farms = cause.partition(":")
        text = CAUSE_TEXTS.get(name) or CauseText(name.replace("_", " ").capitalize())
        where = f" ({farms.replace(',', ', ')})" if farms else ""
        sentences += [f"{text.fault}{where}.", text.effect]
        remedies.append(text.remedy)
    distinct_sentences = dict.fromkeys(sentence for sentence in [*sentences, *remedies] if sentence)
    return " ".join(distinct_sentences)
