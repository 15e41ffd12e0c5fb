"""The top level of `ramp.toml`."""

import json
import re
from collections.abc import Iterable
from datetime import timedelta
from typing import Annotated, Any, ClassVar, Self

from pydantic import Discriminator, Field, Tag, field_validator, model_validator

from ramp_pipeline.config.alert_settings import Alerts
from ramp_pipeline.config.base import UNNAMED, Duration, Name, Section, Timezone, format_duration, parse_section
from ramp_pipeline.config.console_settings import Console, Reserve
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline.config.fetch_settings import Fetching
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.period_settings import CapacityChange, Instant, Period
from ramp_pipeline.config.power_source import PowerSource
from ramp_pipeline.config.promotion_settings import Promotion
from ramp_pipeline.config.quality_settings import Cleaning, Validation
from ramp_pipeline.config.rule_settings import RampRule
from ramp_pipeline.config.schedule_settings import Schedule
from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.config.verification_settings import Verification
from ramp_pipeline.config.weather_source import Latitude, Longitude, WeatherSource

TOTAL = "total"
MAIN_RULE = "ramp"
LARGE_FLEET = 20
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
    capacity_changes: tuple[CapacityChange, ...] = ()
    curtailed: tuple[Period, ...] = ()
    groups: tuple[Name, ...] = ()
    retired: Instant | None = None
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    power: Annotated[
        Annotated[PowerSource, Tag(UNNAMED + "one")] | Annotated[tuple[PowerSource, ...], Tag(UNNAMED + "several")],
        Discriminator(lambda given: UNNAMED + ("several" if isinstance(given, list | tuple) else "one")),
    ] = ()
    weather: tuple[WeatherSource, ...] = ()
    outages: tuple[OutageSource, ...] = ()
    cut_out_speed: float = Field(default=25, ge=10, le=100)
    """In m/s at hub height."""

    @property
    def power_sources(self) -> tuple[PowerSource, ...]:
        """Of two that claim an instant, the later wins."""
        return self.power if isinstance(self.power, tuple) else (self.power,)

    @property
    def power_delay(self) -> timedelta:
        """The longest of its sources', so that no replay sees a reading too soon."""
        return max((source.delay for source in self.power_sources), default=timedelta(0))

    @property
    def has_capacity_column(self) -> bool:
        return any(source.capacity_column for source in self.power_sources)

    @property
    def sources(self) -> dict[str, WeatherSource]:
        """The weather sources by name. Unnamed ones have their provider's, or `weather1`, `weather2` and so on."""
        return dict(zip(self._source_names(), self.weather, strict=True))

    def _source_names(self) -> list[str]:
        return [source.name or source.provider or f"weather{number}" for number, source in enumerate(self.weather, 1)]

    @model_validator(mode="before")
    @classmethod
    def _lend_position(cls, table: Any) -> Any:
        if not isinstance(table, dict) or not isinstance(sources := table.get("weather"), list | tuple):
            return table
        position = {key: table[key] for key in ("latitude", "longitude") if table.get(key) is not None}
        if len(position) < 2:
            return table
        return table | {"weather": [position | each if isinstance(each, dict) else each for each in sources]}

    @model_validator(mode="after")
    def _check(self) -> Self:
        if (self.latitude is None) != (self.longitude is None):
            raise ValueError("the farm's position is incomplete. Set both latitude and longitude")
        if self.name.casefold() == TOTAL:
            raise ValueError(f"'{TOTAL}' is the name of the whole fleet. Give the farm another name")
        if self.capacity_changes and self.has_capacity_column:
            raise ValueError("capacity_changes and power.capacity_column are both set. Keep one of them")
        _refuse_repeats(self._source_names(), "weather sources")
        return self


class Training(Section):
    """`[training]`."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    min_history: Duration = timedelta(days=28)
    min_ramps: int = Field(default=3, ge=1)
    holdout: float = Field(default=0.2, ge=0, le=0.5)
    refit_every: Duration | None = None


class Config(Section):
    """A project's settings."""

    MODEL_KEYS: ClassVar[set[str]] = {
        *("name", "step", "horizon", "method", "simulated", "min_coverage", "quantiles"),
        *("ramp", "named_rules", "alerts", "farms", "cleaning", "training", "methods"),
    }
    """The keys that a saved model carries. The rest are about running it, and may name servers."""

    name: Name
    step: Duration = timedelta(minutes=30)
    horizon: Duration = timedelta(hours=48)
    method: str = "scenarios"
    timezone: Timezone = "UTC"
    """The control room's local time, for schedules and for what people read."""
    simulated: bool = False
    keep_rotated: bool = False
    """Keep the rows of a file that has been deleted or moved away."""
    min_coverage: float = Field(default=0.9, gt=0, le=1)
    quantiles: tuple[float, ...] = Field(default=(0.05, 0.10, 0.25, 0.50, 0.75, 0.90, 0.95), min_length=1)
    ramp: RampRule = RampRule()
    named_rules: dict[str, RampRule] = Field(default_factory=dict, alias="rules")
    """The `[rules.NAME]` tables alone. Read `rules`, which has the main rule too."""
    alerts: Alerts = Alerts()
    farms: tuple[Farm, ...] = Field(min_length=1)
    cleaning: Cleaning = Cleaning()
    validation: Validation = Validation()
    training: Training = Training()
    verification: Verification = Verification()
    promotion: Promotion = Promotion()
    schedule: Schedule = Schedule()
    delivery: Delivery = Delivery()
    services: Services = Services()
    fetching: Fetching = Fetching()
    console: Console = Console()
    reserve: Reserve = Reserve()
    methods: dict[str, dict[str, Any]] = Field(default_factory=dict)
    """`[methods.NAME]` tables. Each method validates its own."""

    @property
    def targets(self) -> list[str]:
        return [*(farm.name for farm in self.farms), *self.groups, TOTAL]

    @property
    def groups(self) -> dict[str, list[str]]:
        """Each one's farms."""
        found: dict[str, list[str]] = {}
        for farm in self.farms:
            for group in dict.fromkeys(farm.groups):
                found.setdefault(group, []).append(farm.name)
        return found

    @property
    def refit_every(self) -> timedelta | None:
        return self.training.refit_every or (timedelta(days=7) if len(self.farms) > LARGE_FLEET else None)

    def with_farms(self, farms: Iterable[Farm]) -> "Config":
        return self.model_copy(update={"farms": tuple(farms)})

    @property
    def rules(self) -> dict[str, RampRule]:
        """Every rule by name, the main one first."""
        return {MAIN_RULE: self.ramp, **self.named_rules}

    @property
    def fetches(self) -> bool:
        sources = (source for farm in self.farms for source in (*farm.power_sources, *farm.weather, *farm.outages))
        return any(source.is_fetched for source in sources)

    @property
    def longest_window(self) -> timedelta:
        return max(rule.window for rule in self.rules.values())

    @property
    def n_leads(self) -> int:
        return self.horizon // self.step

    def with_stored(self, keys_json: str | None) -> "Config":
        """These settings, but for the keys that were stored beside a forecast or a score."""
        stored = json.loads(keys_json or "{}")
        if stored.items() <= self.with_farms([]).model_dump(mode="json").items():  # which spares parsing every farm
            return self
        return parse_section(Config, self.model_dump(mode="json") | stored)

    @field_validator("quantiles")
    @classmethod
    def _check_quantiles(cls, levels: tuple[float, ...]) -> tuple[float, ...]:
        for level in levels:
            if not 0.005 < level < 0.995 or abs(100 * level - round(100 * level)) > 1e-6:
                raise ValueError(f"{level:g} is not a whole percent from 0.01 to 0.99. For 5%, write 0.05")
        return tuple(sorted({round(level, 2) for level in levels}))

    @field_validator("named_rules")
    @classmethod
    def _check_rule_names(cls, rules: dict[str, RampRule]) -> dict[str, RampRule]:
        for name in rules:
            if name.casefold() == MAIN_RULE:
                raise ValueError(f"'{name}' is the name of the [{MAIN_RULE}] table's rule. Give this one another name")
            # Names become parts of columns and of MLflow's keys.
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,31}", name):
                raise ValueError(f"{name!r} cannot name a rule. Use up to 32 of a-z, 0-9 and _, starting with a letter")
        _refuse_repeats(rules, "rules")
        return dict(sorted(rules.items()))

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
        _refuse_repeats(self.targets, "targets")
        fleet_mw = sum(farm.capacity_mw for farm in self.farms)
        for name, rule in self.rules.items():
            for size, unit in map(rule.size, ("up", "down")):
                if unit == "MW" and size >= fleet_mw:
                    raise ValueError(
                        f"the rule '{name}' needs a change of over {size:g} MW, "
                        f"but the fleet's capacity is {fleet_mw:g} MW. Lower the threshold, or check each capacity_mw"
                    )
        return self
