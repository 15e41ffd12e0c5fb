"""What training learns about how the farms are run.

It is stored with the model as JSON, so the names of the fields must not change.
"""

from dataclasses import dataclass, field
from datetime import timedelta

from ramp_pipeline.availability.incidents import fit_ending_chances
from ramp_pipeline.availability.power_curve import PowerCurve
from ramp_pipeline.availability.reliability import Reliability


@dataclass(frozen=True)
class FarmRecord:
    """What training has learnt about one farm. The defaults suit a farm with no history."""

    curves: dict[str, PowerCurve] = field(default_factory=dict)
    """A rough power curve for each weather source, which is used to recognise trips and flat output."""
    cut_out_factor: float | None = None
    """The factor that corrects the configured cut-out speed, or None if training had no wind speeds to fit it on."""
    reliability: Reliability = field(default_factory=Reliability)
    """How well the farm's outage messages have matched what happened."""


@dataclass(frozen=True)
class Record:
    """What training has learnt about the whole fleet."""

    farms: dict[str, FarmRecord] = field(default_factory=dict)
    ending_chances: dict[str, tuple[float, ...]] = field(default_factory=dict)
    """For each kind of incident, the result of `fit_ending_chances` on the whole fleet."""

    def of(self, farm: str) -> FarmRecord:
        """Return the farm's record, or the default one if it was not trained on."""
        return self.farms.get(farm) or FarmRecord()

    def chances(self, kind: str, step: timedelta) -> tuple[float, ...]:
        """Return the chance that an incident ends at the next step, by age class, or the prior if none was learnt."""
        return self.ending_chances.get(kind) or fit_ending_chances(kind, (), step)
