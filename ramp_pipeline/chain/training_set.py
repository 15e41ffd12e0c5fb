"""Check that a history can be trained on, and turn it into the possible power and labels that a method learns from."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import pandas as pd

from ramp_pipeline.chain.as_run.possible_power import possible_history, possible_in_hindsight
from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.as_run.record_fitting import learn_record
from ramp_pipeline.config import TOTAL, Config, format_duration
from ramp_pipeline.errors import TrainingError
from ramp_pipeline.history.delays import as_known
from ramp_pipeline.history.denoising import choose_denoising, denoised
from ramp_pipeline.history.newcomers import established
from ramp_pipeline.history.past import History, Labels, label_history, label_target
from ramp_pipeline.history.unfit_readings import spikes_of
from ramp_pipeline.methods.catalogue import make_method
from ramp_pipeline.quality.meters import mark_meter_faults
from ramp_pipeline.quality.spikes import mark_spikes
from ramp_pipeline.ramps.labels import count_ramps
from ramp_pipeline.ramps.rules import DIRECTIONS


@dataclass(frozen=True)
class TrainingSet:
    """Everything that a method is fitted on."""

    config: Config
    """The settings, with only those farms that are trained on."""
    history: History
    """Their possible power. In `measured`, the readings that are unfit to learn from are NaN."""
    labels: Labels
    """The ramp labels of that possible power."""
    meter_noise: Mapping[str, float]
    """The noise that was filtered out of `history.power`, as a fraction of capacity, for each denoised farm."""
    record: Record
    """What was learnt about how the farms are run."""


def trainable(
    config: Config, history: History, labels: Labels | None = None, without: Collection[str] = ()
) -> tuple[Config, History, Labels]:
    """Return the settings, history and labels of the farms that can be trained on.

    A method that lets farms borrow models leaves out those with too little history, and those in `without`.
    `labels` are computed if they are not given. `TrainingError` is raised if what remains is too little.
    """
    if make_method(config).is_fleet_wise:
        config, established_history = established(config, history, without)
        if established_history is not history:
            history = established_history
            labels = None  # The sums have changed, and so have their labels.
    labels = labels or label_history(history, config)
    _check_length(config, history)
    if make_method(config).uses_weather:
        _check_weather_overlap(history)
    _check_ramp_counts(config, labels)
    return config, history, labels


def make_training_set(
    config: Config, history: History, labels: Labels | None = None, without: Collection[str] = ()
) -> TrainingSet:
    """Make the training set from a `history` of delivered power and, if they are at hand, its `labels`.

    Spikes and meter faults are blanked, and so is each label whose window holds one. The farms in `without` are left
    out. `TrainingError` is raised if there is too little to train on.
    """
    config, history, labels = trainable(config, history, labels, without)
    meter_noise = choose_denoising(config, history)
    history = denoised(config, history, meter_noise)
    record, states = learn_record(config, history)

    # What the method learns to predict may use hindsight. Its features may use only what was known at the time.
    hindsight = replace(history, measured=possible_in_hindsight(config, history, states))
    is_unfit = spikes_of(hindsight, config.cleaning, (mark_spikes, mark_meter_faults))
    features = as_known(config, possible_history(config, history, states))
    training_history = replace(features, measured=hindsight.measured.mask(is_unfit), unmasked=features.measured)
    _check_possible_power_is_known(training_history)

    training_labels = {}
    for target in config.targets:
        was_never_restricted = hindsight.measured[target].equals(history.measured[target])
        target_labels = labels[target] if was_never_restricted else label_target(hindsight, config, target)
        training_labels[target] = _without_unfit_windows(config, target_labels, is_unfit[target])
    return TrainingSet(config, training_history, training_labels, meter_noise, record)


def _without_unfit_windows(
    config: Config, labels: Mapping[str, pd.DataFrame], is_unfit: pd.Series
) -> dict[str, pd.DataFrame]:
    """Return one target's labels by rule, with NaN wherever the rule's window holds an unfit reading."""
    masked = {}
    for name, rule in config.rules.items():
        n_points = rule.window // config.step + 1
        window_is_unfit = is_unfit.rolling(n_points, min_periods=1).max() > 0
        masked[name] = labels[name].reindex(is_unfit.index).mask(window_is_unfit)
    return masked


def _check_length(config: Config, history: History) -> None:
    """Require `training.min_history` of measured power for every target."""
    needed = config.training.min_history
    for target, measured in history.measured.items():
        days = measured.count() * config.step / pd.Timedelta("1D")
        if days < needed / pd.Timedelta("1D"):
            remedy = "Add earlier power files, train to a later time, or lower training.min_history"
            if history.is_sum(target):
                remedy = f"It is known only while {config.min_coverage:.0%} of capacity reports; lower min_coverage"
            raise TrainingError(
                f"Too little history: '{target}' has {days:.1f} days of usable power, "
                f"and training needs {format_duration(needed)}. {remedy}."
            )


def _check_weather_overlap(history: History) -> None:
    """Require that each farm with weather has a source that overlaps its power. Its other sources may begin later."""
    farms_with_overlap = {feed.farm for feed in history.weather if history.overlaps(feed)}
    for feed in history.weather:
        if feed.farm not in farms_with_overlap:
            measured_at = history.measured[feed.farm].dropna().index
            raise TrainingError(
                f"The weather source '{feed.source}' of '{feed.farm}' does not overlap its power, which runs from "
                f"{measured_at[0]:%Y-%m-%d} to {measured_at[-1]:%Y-%m-%d}. Add or fetch runs for that period, "
                "check the source's time columns, or remove it from ramp.toml."
            )


def _check_ramp_counts(config: Config, labels: Labels) -> None:
    """Require `training.min_ramps` ramps of the total, under each rule and in each direction."""
    for name, rule in config.rules.items():
        for direction in DIRECTIONS:
            n_ramps = count_ramps(labels[TOTAL][name][direction])
            if n_ramps < config.training.min_ramps:
                raise TrainingError(
                    f"Too few ramps to learn from: the total has {n_ramps} {direction} ramps under the rule '{name}' "
                    f"({rule.describe()}), and training needs {config.training.min_ramps}. "
                    "Lower the threshold, widen the window, add history, or check each farm's unit and capacity_mw."
                )


def _check_possible_power_is_known(history: History) -> None:
    """Require that outages and limits have left every target at least one value of possible power."""
    for target, count in history.measured.count().items():
        if not count:
            raise TrainingError(
                f"Too little history: '{target}' was out or at its limit throughout, so its readings say nothing of "
                "the wind. Check the dates and amounts of its outages, or add history."
            )
