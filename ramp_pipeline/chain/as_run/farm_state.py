"""One farm's restrictions, incidents and storm shutdowns at each time of a history.

The value at each time uses only what was known when that time's reading arrived.
"""

from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property

import numpy as np

from ramp_pipeline.availability import storms
from ramp_pipeline.availability.incidents import FLAT, TRIPPED, Incidents, find_flat_output, find_trips
from ramp_pipeline.availability.messages import Restriction, Statements
from ramp_pipeline.availability.possible import is_at_ceiling, is_unknown, scaled
from ramp_pipeline.availability.reliability import Overruling, find_overruling
from ramp_pipeline.chain.as_run.farm_wind import FarmWind
from ramp_pipeline.chain.as_run.record import FarmRecord
from ramp_pipeline.config import Config, Farm
from ramp_pipeline.history.hub_wind import mean_of_known
from ramp_pipeline.history.past import History
from ramp_pipeline.history.signals import restriction_of, signal
from ramp_pipeline.quality.series import trailing_count

_OUT = 0.1  # A message explains a stop if it leaves no more than this share of capacity.
_LEAST_STOPPED = 0.25  # In a storm, output that is short by less than this has not begun to shut down.
# No real wind averages this share of the cut-out speed over this long. Speeds that do are in a unit other than m/s.
_IMPLAUSIBLE_MEAN = 0.7
_MEAN_OVER = timedelta(days=6)


@dataclass(frozen=True)
class FarmState:
    """How one farm was running at each time. Arrays have shape (times,), and power is a fraction of capacity."""

    farm: Farm
    record: FarmRecord
    statements: Statements | None
    """The farm's outage messages, or None if it has none."""
    wind: FarmWind
    readings: np.ndarray
    """The metered power, including readings that cleaning has blanked."""
    expected: np.ndarray
    """The median power at the forecast wind, within the declared restriction."""
    is_curtailed: np.ndarray
    declared: Restriction
    """The restriction according to the messages and the farm's own signals."""
    overruling: Overruling
    """Where the readings contradict `declared`."""
    incidents: dict[str, Incidents]
    """The trips and the flat output, under the keys `TRIPPED` and `FLAT`."""
    cut_out: np.ndarray
    """The cut-out speed in m/s. It is infinite where storms are not forecast."""
    stopped: np.ndarray
    """The share of the farm that a storm has stopped. It is NaN where the reading cannot show that."""

    @cached_property
    def restriction(self) -> Restriction:
        """The declared restriction, loosened where the readings overrule it."""
        return self.declared.raised_to(self.overruling.ceiling)

    @property
    def has_incident(self) -> np.ndarray:
        return self.incidents[TRIPPED].holds | self.incidents[FLAT].holds

    def without_wind(self) -> "FarmState":
        """Return a copy that holds no weather runs, to save memory."""
        return replace(self, wind=FarmWind({}, [], self.wind.steps))


def farm_state(
    config: Config, history: History, farm: Farm, record: FarmRecord, wind: FarmWind | None = None
) -> FarmState:
    """Work out how the farm was running at each time of the history. Pass `wind` if it is already at hand."""
    name = farm.name
    step = history.step
    wind = wind or FarmWind.of(history, name)
    measured = history.measured[name].to_numpy()
    readings = measured if history.metered is None else history.metered[name].to_numpy()
    readings = np.where(history.capacity_mw[name].to_numpy() > 0, readings, np.nan)
    is_curtailed = signal(history, name, "curtailed", 0) > 0

    declared = restriction_of(history, name)
    overruling = find_overruling(readings, declared.ceiling, step)
    restriction = declared.raised_to(overruling.ceiling)

    expected = declared.applied_to(_power_by_curves(record, wind))
    speed = wind.speed_now
    cut_out = _cut_out_speed(farm, record, speed, step)

    is_blanked = np.isnan(measured) & ~np.isnan(readings)
    is_stop_explained = is_curtailed | (declared.ceiling <= _OUT) | (speed >= storms.EXPLAINS_A_STOP * cut_out)
    is_flat_explained = is_curtailed | is_at_ceiling(readings, declared)
    trips = find_trips(readings, expected, is_stop_explained, is_blanked, config.cleaning.jump(step), step)
    flat_output = find_flat_output(readings, expected, is_flat_explained, is_blanked, step)

    stopped = _stopped_by_storm(record, readings, restriction, is_stormy=speed >= storms.NEAR * cut_out)
    hides_wind = np.isnan(readings) | is_curtailed | is_unknown(readings, restriction)
    stopped[hides_wind | trips.holds | flat_output.holds] = np.nan

    _, expected_median, _ = expected
    return FarmState(
        farm=farm,
        record=record,
        statements=Statements.of(history.messages[name]) if name in history.messages else None,
        wind=wind,
        readings=readings,
        expected=expected_median,
        is_curtailed=is_curtailed,
        declared=declared,
        overruling=overruling,
        incidents={TRIPPED: trips, FLAT: flat_output},
        cut_out=cut_out,
        stopped=stopped,
    )


def _power_by_curves(record: FarmRecord, wind: FarmWind) -> np.ndarray:
    """Return the low, median and high power at the forecast wind, averaged over the sources, with shape (3, times)."""
    by_source = [curve.at(wind.now[source]) for source, curve in record.curves.items() if source in wind.now]
    return mean_of_known(np.reshape(by_source, (-1, 3, len(wind.steps))))


def _stopped_by_storm(
    record: FarmRecord, readings: np.ndarray, restriction: Restriction, is_stormy: np.ndarray
) -> np.ndarray:
    """Return the share of the farm that is stopped: how far a reading in a storm falls short of full output."""
    full_output = max((max(curve.median) for curve in record.curves.values()), default=1)
    shortfall = 1 - scaled(readings, restriction) / full_output
    return np.where(is_stormy & (shortfall > _LEAST_STOPPED), shortfall, 0)


def _cut_out_speed(farm: Farm, record: FarmRecord, speed: np.ndarray, step: timedelta) -> np.ndarray:
    """Return the cut-out speed in m/s at each time.

    If training has not checked the farm's wind speeds, it is infinite wherever they are too high to be in m/s.
    """
    if record.cut_out_factor is not None:
        return np.full(len(speed), farm.cut_out_speed * record.cut_out_factor)
    width = _MEAN_OVER // step
    speed_sum = trailing_count(np.nan_to_num(speed), width)
    n_known = trailing_count(~np.isnan(speed), width)
    is_implausible = speed_sum > _IMPLAUSIBLE_MEAN * farm.cut_out_speed * n_known
    return np.where(is_implausible, np.inf, farm.cut_out_speed)
