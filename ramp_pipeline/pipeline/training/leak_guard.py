"""Refuse to learn from weather that is too good to be a forecast."""

from ramp_pipeline.config import Config, format_duration
from ramp_pipeline.errors import TrainingError
from ramp_pipeline.history.past import History
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.quality.leaks import find_leak


def refuse_leaks(config: Config, history: History) -> None:
    """Raise a `TrainingError` if a weather source that is not marked as `trusted` seems to hold measurements."""
    if not make_method(config).uses_weather:
        return
    trusted = {(farm.name, name) for farm in config.farms for name, source in farm.sources.items() if source.trusted}
    for feed in history.weather:
        if (feed.farm, feed.source) in trusted:
            continue
        if leak := find_leak(history.measured[feed.farm], feed.runs, feed.delay, history.step):
            raise TrainingError(
                f"The weather source '{feed.source}' of '{feed.farm}' seems to know the future. In {leak.month}, "
                f"'{leak.variable}' gives the power {format_duration(leak.lead)} ahead with an error of "
                f"{leak.error:.1%} of capacity, where holding the last reading for "
                f"{format_duration(leak.persistence_lead)} has {leak.persistence_error:.1%}. "
                "No forecast is that good, so it is probably measured. "
                "Leave it out with `variables`, or correct its issue times. "
                "If it is right, set trusted = true on that source in ramp.toml."
            )
