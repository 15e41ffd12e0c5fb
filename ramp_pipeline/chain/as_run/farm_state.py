"""How one farm stood at each time of a history. Each value rests only on what was known with that time's reading."""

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

_OUT = 0.1  # With no more than this share left, a message explains a stop.
_LEAST_STOPPED = 0.25  # In a storm, output that is short by less than this has not begun to shut down.
# No wind keeps up this share of the cut-out speed for so long: such figures are in another unit.
_IMPLAUSIBLE_MEAN, _MEAN_OVER = 0.7, timedelta(days=6)


@dataclass(frozen=True)
class FarmState:
    """Arrays are (times,), and power is a fraction of capacity."""

    farm: Farm
    record: FarmRecord
    statements: Statements | None
    wind: FarmWind
    readings: np.ndarray
    expected: np.ndarray
    """What the forecast wind usually gives, within what is declared."""
    is_curtailed: np.ndarray
    declared: Restriction
    """By messages and by the farm's own signals."""
    overruling: Overruling
    incidents: dict[str, Incidents]
    cut_out: np.ndarray
    """In m/s. Infinite where storms are not forecast."""
    stopped: np.ndarray
    """The share that a storm has stopped. NaN where the reading cannot show that."""

    @cached_property
    def restriction(self) -> Restriction:
        """What is declared, as far as the readings do not overrule it."""
        return self.declared.raised_to(self.overruling.ceiling)

    @property
    def has_incident(self) -> np.ndarray:
        return self.incidents[TRIPPED].holds | self.incidents[FLAT].holds

    def without_wind(self) -> "FarmState":
        return replace(self, wind=FarmWind({}, [], self.wind.steps))


def farm_state(
    config: Config, history: History, farm: Farm, record: FarmRecord, wind: FarmWind | None = None
) -> FarmState:
    name, step, wind = farm.name, history.step, wind or FarmWind.of(history, farm.name)
    measured = history.measured[name].to_numpy()
    readings = measured if history.metered is None else history.metered[name].to_numpy()
    readings = np.where(history.capacity_mw[name].to_numpy() > 0, readings, np.nan)
    is_curtailed = signal(history, name, "curtailed", 0) > 0
    declared = restriction_of(history, name)
    overruling = find_overruling(readings, declared.ceiling, step)
    restriction = declared.raised_to(overruling.ceiling)

    curves = [curve.at(wind.now[source]) for source, curve in record.curves.items() if source in wind.now]
    expected = declared.applied_to(mean_of_known(np.reshape(curves, (-1, 3, len(readings)))))
    speed = wind.speed_now
    cut_out = _cut_out(farm, record, speed, step)

    is_blanked = np.isnan(measured) & ~np.isnan(readings)
    is_stop_explained = is_curtailed | (declared.ceiling <= _OUT) | (speed >= storms.EXPLAINS_A_STOP * cut_out)
    is_rest_explained = is_curtailed | is_at_ceiling(readings, declared)
    incidents = {
        TRIPPED: find_trips(readings, expected, is_stop_explained, is_blanked, config.cleaning.jump(step), step),
        FLAT: find_flat_output(readings, expected, is_rest_explained, is_blanked, step),
    }

    full = max((max(curve.median) for curve in record.curves.values()), default=1)
    short = 1 - scaled(readings, restriction) / full
    stopped = np.where((speed >= storms.NEAR * cut_out) & (short > _LEAST_STOPPED), short, 0)
    says_nothing = np.isnan(readings) | is_curtailed | is_unknown(readings, restriction)
    stopped[says_nothing | incidents[TRIPPED].holds | incidents[FLAT].holds] = np.nan

    statements = Statements.of(history.messages[name]) if name in history.messages else None
    return FarmState(
        farm,
        record,
        statements,
        wind,
        readings,
        expected[1],
        is_curtailed,
        declared,
        overruling,
        incidents,
        cut_out,
        stopped,
    )


def _cut_out(farm: Farm, record: FarmRecord, speed: np.ndarray, step: timedelta) -> np.ndarray:
    if record.cut_out_factor is not None:
        return np.full(len(speed), farm.cut_out_speed * record.cut_out_factor)
    total, count = (trailing_count(each, _MEAN_OVER // step) for each in (np.nan_to_num(speed), ~np.isnan(speed)))
    return np.where(total > _IMPLAUSIBLE_MEAN * farm.cut_out_speed * count, np.inf, farm.cut_out_speed)
