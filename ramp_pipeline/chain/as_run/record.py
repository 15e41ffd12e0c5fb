"""What training learns of how the farms are run. It is stored with the model, as JSON."""

from dataclasses import dataclass, field
from datetime import timedelta

from ramp_pipeline.availability.incidents import fit_ending_chances
from ramp_pipeline.availability.power_curve import PowerCurve
from ramp_pipeline.availability.reliability import Reliability


@dataclass(frozen=True)
class FarmRecord:
    """The defaults are the priors, for a farm with no history."""

    curves: dict[str, PowerCurve] = field(default_factory=dict)
    """By weather source."""
    cut_out_factor: float | None = None
    """On the stated cut-out speed. None where no history has shown that its wind speeds are in m/s."""
    reliability: Reliability = field(default_factory=Reliability)


@dataclass(frozen=True)
class Record:
    farms: dict[str, FarmRecord] = field(default_factory=dict)
    ending_chances: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For the whole fleet, by kind of incident, as `fit_ending_chances` gives them."""

    def of(self, farm: str) -> FarmRecord:
        return self.farms.get(farm) or FarmRecord()

    def chances(self, kind: str, step: timedelta) -> tuple[float, ...]:
        return self.ending_chances.get(kind) or fit_ending_chances(kind, (), step)
