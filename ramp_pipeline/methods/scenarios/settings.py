"""The default method's keys in `ramp.toml`."""

from collections.abc import Mapping
from datetime import timedelta
from typing import Any, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from ramp_pipeline.config import Duration, Section
from ramp_pipeline.learners.regressor_names import class_name
from ramp_pipeline.learners.samplers import find_sampler

_DEFAULT_SAMPLER = "RandomUnderSampler"


class ScenarioSettings(Section):
    """The table `[methods.scenarios]`. docs/reference/scenarios.md describes each key."""

    members: int = Field(default=400, ge=20, le=5000)
    neighbours: int = Field(default=6, ge=0, le=50)
    landmarks: int = Field(default=250, ge=10, le=4000)
    committee: bool = True
    half_life: Duration = Field(default=timedelta(days=730), ge=timedelta(days=7))
    issue_times: int = Field(default=5000, ge=200)
    folds: int = Field(default=10, ge=2, le=100)
    classifiers: bool = False
    """Off by default, since they added no skill in validation. Setting `sampler` or `trees` turns them on."""
    sampler: str = _DEFAULT_SAMPLER
    trees: int = Field(default=30, ge=0, le=2000)
    regressor: Any = None
    """The full name of a class, or from Python an estimator. Reading these settings never imports it."""
    regressor_params: dict[str, Any] = Field(default_factory=dict)
    trusted_types: tuple[str, ...] = Field(default=(), exclude=True)
    """Further types that a stored regressor may hold. They do not shape a model, so they are not stored with it."""

    @model_validator(mode="before")
    @classmethod
    def _turn_classifiers_on(cls, given: Any) -> Any:
        if isinstance(given, Mapping) and given.keys() & {"sampler", "trees"}:
            return {"classifiers": True, **given}
        return given

    @model_validator(mode="after")
    def _check_regressor_params(self) -> Self:
        if self.regressor_params and not isinstance(self.regressor, str):
            raise ValueError("regressor_params needs the name of a class in regressor. Add that, or take them out")
        return self

    @field_serializer("regressor")
    def _regressor_name(self, regressor: Any) -> str | None:
        return regressor if regressor is None or isinstance(regressor, str) else class_name(regressor)

    @field_validator("sampler")
    @classmethod
    def _check_sampler(cls, name: str) -> str:
        if name != _DEFAULT_SAMPLER:  # skipping the default saves a live forecast from importing imbalanced-learn
            find_sampler(name)
        return name
