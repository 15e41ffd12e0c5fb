"""The top level of `ramp.toml`."""

from collections.abc import Iterable
from datetime import timedelta
from typing import Any, ClassVar, Self

from pydantic import Field, model_validator

from ramp_pipeline.config.base import Duration, Name, Section, format_duration
from ramp_pipeline.config.quality import Cleaning, Validation
from ramp_pipeline.config.rules import RampRule
from ramp_pipeline.config.sources import PowerSource, WeatherSource

TOTAL = "total"
MAIN_RULE = "ramp"
MAX_HORIZON = timedelta(days=7)
MAX_WINDOW = timedelta(hours=24)


def _refuse_repeats(names: Iterable[str], what: str) -> None:
    seen = set()
    for name in names:
        if name.casefold() in seen:
            raise ValueError(f"two {what} are named '{name}'. Give each its own name")
        seen.add(name.casefold())


class Farm(Section):
    """`[[farms]]`."""

    name: Name
    capacity_mw: float = Field(gt=0)
    power: PowerSource
    weather: tuple[WeatherSource, ...] = ()

    @property
    def sources(self) -> dict[str, WeatherSource]:
        """The weather sources by name. Unnamed ones are `weather1`, `weather2` and so on."""
        return dict(zip(self._source_names(), self.weather, strict=True))

    def _source_names(self) -> list[str]:
        return [source.name or f"weather{number}" for number, source in enumerate(self.weather, 1)]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.name.casefold() == TOTAL:
            raise ValueError(f"'{TOTAL}' is the name of the whole fleet. Give the farm another name")
        _refuse_repeats(self._source_names(), "weather sources")
        return self


class Training(Section):
    """`[training]`."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    min_history: Duration = timedelta(days=28)
    min_ramps: int = Field(default=3, ge=1)
    holdout: float = Field(default=0.2, ge=0, le=0.5)


class Config(Section):
    """A project's settings."""

    MODEL_KEYS: ClassVar[set[str]] = {
        *("name", "step", "horizon", "method", "simulated", "min_coverage"),
        *("ramp", "farms", "cleaning", "training", "methods"),
    }
    """The keys that a saved model carries. The rest are about running it, and may name servers."""

    name: Name
    step: Duration = timedelta(minutes=30)
    horizon: Duration = timedelta(hours=48)
    method: str = "fujimoto"
    simulated: bool = False
    min_coverage: float = Field(default=0.9, gt=0, le=1)
    ramp: RampRule = RampRule()
    farms: tuple[Farm, ...] = Field(min_length=1)
    cleaning: Cleaning = Cleaning()
    validation: Validation = Validation()
    training: Training = Training()
    methods: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """`[methods.NAME]` tables. Each method validates its own."""

    @property
    def targets(self) -> list[str]:
        return [*(farm.name for farm in self.farms), TOTAL]

    @property
    def rules(self) -> dict[str, RampRule]:
        return {MAIN_RULE: self.ramp}

    @property
    def n_leads(self) -> int:
        return self.horizon // self.step

    @model_validator(mode="after")
    def _check(self) -> Self:
        step, hour = self.step, timedelta(hours=1)
        if not timedelta(minutes=5) <= step <= hour or hour % step:
            raise ValueError(f'step is {format_duration(step)}. Use "5min" to "1h", and a step that divides an hour')
        spans = {"horizon": (self.horizon, MAX_HORIZON)}
        spans |= {f"the window of '{name}'": (rule.window, MAX_WINDOW) for name, rule in self.rules.items()}
        for what, (span, limit) in spans.items():
            if not step <= span <= limit or span % step:
                raise ValueError(
                    f"{what} is {format_duration(span)}. "
                    f"Use a whole number of {format_duration(step)} steps, up to {format_duration(limit)}"
                )
        _refuse_repeats((farm.name for farm in self.farms), "farms")
        return self
