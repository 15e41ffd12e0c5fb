"""What a method must offer to run through the assets, the backtests and the registry."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any, ClassVar, Generic, Literal, TypeVar

import numpy as np
import pandas as pd

from ramp_pipeline.config import TOTAL, Config, Section, parse_section
from ramp_pipeline.errors import CannotFit, ConfigError
from ramp_pipeline.history.past import History
from ramp_pipeline.ramps.rules import Direction

Stage = Literal["hourly", "step", "classifier"]
ODD_DATA = (CannotFit, np.linalg.LinAlgError)
"""What a fit raises when a target's data cannot be fitted. Such a farm borrows, and any other error ends training."""
Model = TypeVar("Model")
Settings = TypeVar("Settings", bound=Section)


@dataclass(frozen=True)
class Fitted(Generic[Model]):
    """One stage's result for one target.

    `model` is a dataclass made of NumPy arrays, numbers, text, None, further dataclasses, and lists,
    tuples and text-keyed dicts of these. Its annotations say how to read it back, so no pickle is needed.
    """

    model: Model
    out_of_fold: Mapping[str, np.ndarray] = field(default_factory=dict)
    """What the next stage learns from. It is not part of the registered model."""
    metrics: dict[str, float] = field(default_factory=dict)


HourlyFitter = Callable[[History, str], Fitted[Any]]


@dataclass(frozen=True)
class Stages:
    """One target's three models."""

    hourly: Any
    step: Any
    classifier: Any


@dataclass(frozen=True)
class RampForecast:
    probability: np.ndarray
    alert: np.ndarray
    excess: np.ndarray | None = None
    """By how much a ramp, if it comes, exceeds the threshold. None where only the expected path says."""
    threshold: np.ndarray | float = 0.5
    """The probability above which it alerts: one, or one for each lead."""


@dataclass(frozen=True)
class Forecast:
    """One target's forecast. Each array has a row for each issue time and a column for each lead.

    A method's has no NaN.
    """

    power: np.ndarray
    ramps: dict[str, dict[Direction, RampForecast]]
    """By rule name, then direction."""
    quantiles: dict[float, np.ndarray] = field(default_factory=dict)
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Further ones for the forecast table. These may have NaN."""
    possible: np.ndarray | None = None
    """The chain adds the expected power with no outage and no limit. A method's `power` is that already."""


@dataclass(frozen=True)
class SourceScore:
    """How one weather source did in training."""

    source: str
    weight: float
    """Its share of the weather's estimate, where every source has a value."""
    days: float
    """Of readings that it had a value for."""
    error: float
    """The mean absolute error of a plain power curve in its wind alone, as a fraction of capacity."""
    combined_error: float
    """The same of the estimate from all sources, out of fold, on the same days."""


class Method(ABC, Generic[Settings]):
    """Three stages, fitted target by target. Each may read every target's previous stage.

    A method sees and forecasts possible power, and knows nothing of outages. It holds settings only.
    Fitting returns the models, and predicting takes them. In a training
    history, `measured` and the labels are NaN wherever a target is unfit or held out.
    """

    settings_type: type[Settings]
    model_types: ClassVar[tuple[type, type, type]]
    """The dataclasses that the three stages return."""
    uses_weather: ClassVar[bool] = True
    total_only: ClassVar[bool] = False
    """Whether it leaves out the single farms. In a fleet of one farm, the stages get that farm's name."""
    is_fleet_wise: ClassVar[bool] = False
    """Whether it forecasts groups, and can `borrow`."""
    approaches: ClassVar[tuple[str, ...]] = ()
    """The values of the method's `approach` setting, if it has one, for backtests to compare."""
    classifier_settings: ClassVar[frozenset[str]] = frozenset()
    """Settings that only the last stage reads, so that a backtest can share the first two."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self.settings = parse_section(
            self.settings_type, config.methods.get(config.method, {}), "methods", config.method
        )

    @property
    def targets(self) -> list[str]:
        return [TOTAL] if self.total_only and len(self.config.farms) > 1 else self.config.targets

    @property
    @abstractmethod
    def lookback(self) -> timedelta:
        """How far before an issue time `predict` reads power, and the valid times of weather."""

    def require(self, targets: Sequence[str]) -> None:
        absent = set(self.config.targets) - set(self.targets)
        if farms := [target for target in targets if target in absent]:
            raise ConfigError(f"The method '{self.config.method}' forecasts only the total, not '{farms[0]}'.")

    def check_settings(self) -> None:
        """Check what takes an import or a trial. It is called for the user's own settings, never a stored model's."""

    def needs(self, stage: Literal["hourly", "step"], target: str) -> list[str]:
        """The targets whose predictors of this stage are read for `target`, itself included."""
        return [target]

    def reads(self, history: History, target: str) -> Sequence[str]:
        """Those of the hourly predictors that the step predictor of `target` reads."""
        return self.needs("hourly", target)

    def part_for(self, stage: Stage, history: History, target: str) -> History:
        """As much of the history as this fit reads, which is what a cluster's worker is sent."""
        return history

    def borrow(self, lenders: Mapping[str, Stages], history: History, target: str) -> Stages:
        """Models for a target that has too little history of its own, or for a sum that has gained such a farm."""
        raise NotImplementedError

    def hourly_fitter(self, history: History) -> HourlyFitter:
        """`fit_hourly`, for many targets. A method may first learn here what they all share."""
        return self.fit_hourly

    @abstractmethod
    def fit_hourly(self, history: History, target: str) -> Fitted[Any]:
        """Learn power from weather."""

    @abstractmethod
    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[Any]:
        """Learn the path ahead from recent measurements and the hourly predictors' output."""

    @abstractmethod
    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[Any]:
        """Learn ramps from the step predictors' output. `labels` are this target's, by rule name."""

    @abstractmethod
    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, Forecast]:
        """Forecast `targets` at each issue time, from what was known at that time.

        The history's grid covers `lookback` before the first issue time and runs at least to the last.
        It holds later data too, which must not be read, and any of its data may be missing.
        """

    def choices(self, stages: Stages) -> list[str]:
        """What training chose or found for one target, as sentences for the log and the report."""
        return []

    def source_scores(self, stages: Stages) -> Sequence[SourceScore]:
        """One for each weather source that this target's models read, if the method weighs them."""
        return ()

    def scenarios(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        """Equally likely power paths by target, as issue times by members by leads. Empty if the method has none."""
        return {}

    def expected_power(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        """The `power` of `predict`, without the rest. A method that has scenarios gives it."""
        return {}
