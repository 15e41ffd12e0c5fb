"""Refuse series that are plainly not mean power, and name the setting that makes each readable."""

import re

import numpy as np

from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.counters import is_reset
from ramp_pipeline.readers.table import Table

# Words in a heading that mean a running total.
_COUNTER_NAME = re.compile(
    r"counter|cumul|kumul|acumul|accum|lifetime|running.?total|register|z(ä|ae|a)hler|compteur|contador|contatore"
    r"|teller|meter.?reading|meterstand",
    re.IGNORECASE,
)
# Words that may mean a running total, or the energy of each interval.
_TOTAL_NAME = re.compile(r"total|energ|gesamt|ertrag|yield", re.IGNORECASE)
OWN_USE_SHARE = 0.05
"""Of its capacity, a farm draws less than this from the grid."""
TURBINE_OWN_USE_MW = 0.5
FARM_OWN_USE_MW = 10.0
"""The most that a turbine, or a farm of unknown capacity, is taken to draw from the grid."""
_SHORTEST_USUAL_MEAN_S = 300


class NeedsKey(InputError):
    """The file can be read once the setting `key` is given. `value` is its likeliest value, for `ramp init`."""

    def __init__(self, message: str, key: str, value: str | bool) -> None:
        super().__init__(message)
        self.key = key
        self.value = value

    def __reduce__(self) -> tuple[type, tuple[str, str, str | bool]]:
        return NeedsKey, (str(self), self.key, self.value)


def refuse_counter(table: Table, column: int, values: np.ndarray, is_energy: bool) -> None:
    """Raise `NeedsKey` if the `values`, which are in order of time, look like a running total.

    That is so if they only rise or are reset, for longer than a ramp would last.
    """
    values = values[~np.isnan(values)]
    steps = np.diff(values)
    rises = steps[steps > 0]
    resets = is_reset(values[:-1], values[1:])
    restarts_low = values[1:][resets] < values[:-1][resets] / 2
    is_rising = len(rises) >= 5 and resets.sum() <= len(rises) / 10 and restarts_low.all()
    # A counter of net energy falls a little in a calm.
    total_fall = -steps[(steps < 0) & ~resets].sum()
    if not is_rising or values.min() < 0 or total_fall > 0.05 * rises.sum():
        return
    name = table.names[column].strip()
    is_far_above_its_steps = np.median(values[1:][steps > 0]) > 200 * np.median(rises)
    is_straight_line = np.allclose(rises, rises[0])
    if is_energy or _TOTAL_NAME.search(name):
        is_running_total = is_far_above_its_steps or (len(rises) >= 48 and not is_straight_line)
    else:
        min_rises = 24 if is_far_above_its_steps else 200
        is_running_total = len(rises) >= min_rises and not is_straight_line
    if is_running_total or _COUNTER_NAME.search(name):
        raise NeedsKey(
            f"{table.path}: the column '{name}' looks like a running total, since it keeps rising. "
            "Set `counter = true` in ramp.toml to read its differences, or `counter = false` to read it as it is.",
            "counter",
            True,
        )


def refuse_negative_export(table: Table, column: int, power_mw: np.ndarray, own_use_mw: float) -> None:
    """Raise `NeedsKey` if power is mostly negative, by more than the farm's own use `own_use_mw`.

    Where a calm could explain it, only add a note.
    """
    power_mw = power_mw[~np.isnan(power_mw) & (power_mw != 0)]
    if len(power_mw) < 3 or np.mean(power_mw < 0) < 0.5:
        return
    low, high = np.quantile(power_mw, [0.05, 0.99])
    if -low < 4 * high:
        return
    finding = f"output seems to be negative in column '{table.names[column].strip()}', down to {low:.3g} MW."
    remedy = (
        "Set `export_is_negative = true` in ramp.toml to turn the sign, or `export_is_negative = false` to keep it."
    )
    if len(np.unique(power_mw[power_mw < -own_use_mw])) >= 3:
        raise NeedsKey(f"{table.path}: {finding} {remedy}", "export_is_negative", True)
    if low < -own_use_mw / 20:
        table.notes.append(f"{table.path.name}: unless this is the farm's own use in a calm, {finding} {remedy}")


def refuse_irregular_stamps(table: Table, times: np.ndarray) -> None:
    """Raise `NeedsKey` if the sorted `times` look like those of values that are logged on change.

    Their commonest step then covers little of their span, and their other steps are not gaps of whole steps.
    """
    steps_s = np.round(np.diff(times) / np.timedelta64(1, "s"))
    steps_s = steps_s[steps_s > 0]
    if len(steps_s) < 8:
        return
    sizes, counts = np.unique(steps_s, return_counts=True)
    usual_s = sizes[counts.argmax()]
    uneven = steps_s[np.abs(steps_s - usual_s) > 0.25 * usual_s]
    if len(uneven) < len(steps_s) / 4 or len(np.unique(uneven)) < 5 or uneven.sum() < steps_s.sum() / 2:
        return
    multiples = uneven / usual_s
    are_whole_steps = np.mean(np.abs(multiples - np.round(multiples)) < 0.02) > 0.8
    are_steady_rhythms = np.mean(np.diff(steps_s) == 0) > 0.8
    if not are_steady_rhythms and (usual_s < _SHORTEST_USUAL_MEAN_S or not are_whole_steps):
        raise NeedsKey(
            f"{table.path}: the stamps are irregular, from {sizes[0]:,.0f} to {sizes[-1]:,.0f} s apart, so the values "
            "may be logged on change. If each holds until the next stamp, set `logged_on_change = true` in ramp.toml. "
            "If the long steps are gaps, set `interval` to the time that one reading covers.",
            "logged_on_change",
            True,
        )
