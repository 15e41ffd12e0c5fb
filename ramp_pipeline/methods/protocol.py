"""The interface that a forecasting method implements, so that training, backtests and live forecasts can run it."""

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
CANNOT_FIT_ERRORS = (CannotFit, np.linalg.LinAlgError)
"""The errors that mean that a target's data cannot be fitted. Such a farm borrows. Any other error ends training."""
Model = TypeVar("Model")
Settings = TypeVar("Settings", bound=Section)


@dataclass(frozen=True)
class Fitted(Generic[Model]):
    """The result of fitting one stage for one target.

    `model` is a dataclass made of NumPy arrays, numbers, text, None, further dataclasses, and lists, tuples and
    text-keyed dicts of these. Its annotations say how to read it back, so no pickle is needed.
    """

    model: Model
    out_of_fold: Mapping[str, np.ndarray] = field(default_factory=dict)
    """The stage's out-of-fold output, which the next stage learns from. It is not part of the registered model."""
    metrics: dict[str, float] = field(default_factory=dict)
    """Scores of the fit, such as `mae`, by name."""


HourlyFitter = Callable[[History, str], Fitted[Any]]
"""A function that fits the hourly predictor, given a history and a target's name."""


@dataclass(frozen=True)
class Stages:
    """One target's three fitted models: the hourly predictor, the step predictor and the ramp classifier."""

    hourly: Any
    step: Any
    classifier: Any


@dataclass(frozen=True)
class RampForecast:
    """The forecast of one ramp rule in one direction. Arrays have shape (issue times, leads)."""

    probability: np.ndarray
    alert: np.ndarray
    excess: np.ndarray | None = None
    """By how much a ramp, if it comes, is expected to exceed the rule's threshold. None if the method cannot say."""
    threshold: np.ndarray | float = 0.5
    """The probability above which it alerts: a single number, or one for each lead."""


@dataclass(frozen=True)
class Forecast:
    """One target's forecast. Arrays have shape (issue times, leads), and power is a fraction of capacity.

    A method returns no NaN, except in `columns`.
    """

    power: np.ndarray
    ramps: dict[str, dict[Direction, RampForecast]]
    """The ramp forecasts, by rule name and then by direction."""
    quantiles: dict[float, np.ndarray] = field(default_factory=dict)
    """Quantiles of power, by level, such as 0.05."""
    columns: dict[str, np.ndarray] = field(default_factory=dict)
    """Further columns for the forecast table, by name."""
    possible: np.ndarray | None = None
    """The expected power with no outage and no limit. The chain sets it, since a method's `power` is that already."""


@dataclass(frozen=True)
class SourceScore:
    """How one weather source did in training."""

    source: str
    weight: float
    """Its share of the weather's estimate, where every source has a value."""
    days: float
    """The days of readings that it had a value for."""
    error: float
    """The mean absolute error of a plain power curve in its wind alone, as a fraction of capacity."""
    combined_error: float
    """The out-of-fold mean absolute error of the estimate from all sources together, on the same days."""


class Method(ABC, Generic[Settings]):
    """A forecasting method: three stages, which are fitted in turn for each target.

    The hourly predictor maps weather to power, the step predictor forecasts the path ahead, and the ramp classifier
    gives probabilities and alerts. Each stage may read any target's out-of-fold output from the stage before.

    A method object holds only settings: fitting returns the models, and predicting takes them. It sees and forecasts
    possible power, and knows nothing of outages. In a training history, `measured` and the labels are NaN wherever a
    target is unfit or held out.
    """

    settings_type: type[Settings]
    """The schema of the method's table in `ramp.toml`."""
    model_types: ClassVar[tuple[type, type, type]]
    """The dataclasses that the three stages return."""
    uses_weather: ClassVar[bool] = True
    total_only: ClassVar[bool] = False
    """Whether it forecasts only the total. In a fleet of one farm, the stages get that farm's name."""
    is_fleet_wise: ClassVar[bool] = False
    """Whether it can forecast groups of farms, and implements `borrow`."""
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
        """The names of the targets that this method forecasts."""
        return [TOTAL] if self.total_only and len(self.config.farms) > 1 else self.config.targets

    @property
    @abstractmethod
    def lookback(self) -> timedelta:
        """How far before an issue time `predict` reads power, and the valid times of weather."""

    def require(self, targets: Sequence[str]) -> None:
        """Raise `ConfigError` if one of `targets` is a target of the project that this method does not forecast."""
        left_out = set(self.config.targets) - set(self.targets)
        for target in targets:
            if target in left_out:
                raise ConfigError(f"The method '{self.config.method}' forecasts only the total, not '{target}'.")

    def check_settings(self) -> None:
        """Run the checks of the settings that need an import or a trial fit, and raise `ConfigError` if one fails.

        It is called only for the user's own settings, and never for those of a stored model.
        """

    def needs(self, stage: Literal["hourly", "step"], target: str) -> list[str]:
        """Return the targets whose models of this stage are needed to forecast `target`, which is one of them."""
        return [target]

    def reads(self, history: History, target: str) -> Sequence[str]:
        """Return the targets whose hourly predictors the step predictor of `target` reads. `needs` lists them too."""
        return self.needs("hourly", target)

    def part_for(self, stage: Stage, history: History, target: str) -> History:
        """Return the part of the history that this fit reads. Only that part is sent to a cluster's worker."""
        return history

    def borrow(self, lenders: Mapping[str, Stages], history: History, target: str) -> Stages:
        """Build models for `target` from other targets' models, which are given by name with the nearest first.

        It is called for a farm with too little history of its own, and for a sum that has gained such a farm.
        """
        raise NotImplementedError

    def hourly_fitter(self, history: History) -> HourlyFitter:
        """Return the function that fits each target's hourly predictor. A method may first fit here what they share."""
        return self.fit_hourly

    @abstractmethod
    def fit_hourly(self, history: History, target: str) -> Fitted[Any]:
        """Fit the target's hourly predictor, which maps weather to power."""

    @abstractmethod
    def fit_step(self, history: History, target: str, hourly: Mapping[str, Fitted[Any]]) -> Fitted[Any]:
        """Fit the target's step predictor, from recent power and the `hourly` predictors' out-of-fold output."""

    @abstractmethod
    def fit_classifier(
        self, history: History, target: str, step: Mapping[str, Fitted[Any]], labels: Mapping[str, pd.DataFrame]
    ) -> Fitted[Any]:
        """Fit the target's ramp classifier, from the `step` predictors' out-of-fold output.

        `labels` are this target's ramp labels, by rule name.
        """

    @abstractmethod
    def predict(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, Forecast]:
        """Forecast `targets` at each issue time, from what was known at that time.

        The history's grid covers `lookback` before the first issue time and runs at least to the last.
        It holds later data too, which must not be read, and any of its data may be missing.
        """

    def choices(self, stages: Stages) -> list[str]:
        """Return sentences for the log and the report that say what training chose or found for one target."""
        return []

    def source_scores(self, stages: Stages) -> Sequence[SourceScore]:
        """Return a score for each weather source that one target's models read, if the method weighs sources."""
        return ()

    def scenarios(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        """Return each target's equally likely power paths, of shape (issue times, members, leads).

        The result is empty if the method has no scenarios.
        """
        return {}

    def expected_power(
        self, models: Mapping[str, Stages], history: History, issue_times: pd.DatetimeIndex, targets: Sequence[str]
    ) -> Mapping[str, np.ndarray]:
        """Return only the `power` of `predict`, for each target. A method that has scenarios must implement it."""
        return {}
