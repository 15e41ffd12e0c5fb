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
"""The name of the target that is the whole fleet."""
MAIN_RULE = "ramp"
"""The name of the rule in the `[ramp]` table."""
LARGE_FLEET = 20
"""A fleet with more farms than this is by default refitted weekly instead of nightly."""
MAX_HORIZON = timedelta(days=7)
MAX_WINDOW = timedelta(hours=24)


def _refuse_repeats(names: Iterable[str], plural_noun: str) -> None:
    """Raise ValueError if two of the names are the same, ignoring case."""
    folded_names = set()
    for name in names:
        if name.casefold() in folded_names:
            raise ValueError(f"two {plural_noun} are named '{name}'. Give each its own name")
        folded_names.add(name.casefold())


class Farm(Section):
    """One `[[farms]]` table: a wind farm, and the sources of its power, weather and outages."""

    name: Name
    capacity_mw: float = Field(gt=0)
    capacity_changes: tuple[CapacityChange, ...] = ()
    curtailed: tuple[Period, ...] = ()
    groups: tuple[Name, ...] = ()
    """The groups that the farm belongs to. Each group is forecast as a target of its own."""
    retired: Instant | None = None
    """When the farm left the fleet, if it has."""
    latitude: Latitude | None = None
    longitude: Longitude | None = None
    # One table or a list of them. The discriminator makes pydantic report errors only for the form that was given.
    power: Annotated[
        Annotated[PowerSource, Tag(UNNAMED + "one")] | Annotated[tuple[PowerSource, ...], Tag(UNNAMED + "several")],
        Discriminator(lambda given: UNNAMED + ("several" if isinstance(given, list | tuple) else "one")),
    ] = ()
    weather: tuple[WeatherSource, ...] = ()
    outages: tuple[OutageSource, ...] = ()
    cut_out_speed: float = Field(default=25, ge=10, le=100)
    """The wind speed at which its turbines shut down, in m/s at hub height."""

    @property
    def power_sources(self) -> tuple[PowerSource, ...]:
        """The power sources as a tuple. Where two have a reading for the same time, the later source wins."""
        return self.power if isinstance(self.power, tuple) else (self.power,)

    @property
    def power_delay(self) -> timedelta:
        """The longest delay of the power sources. It applies to them all, so that no replay sees a reading too soon."""
        return max((source.delay for source in self.power_sources), default=timedelta(0))

    @property
    def has_capacity_column(self) -> bool:
        return any(source.capacity_column for source in self.power_sources)

    @property
    def sources(self) -> dict[str, WeatherSource]:
        """The weather sources by name. An unnamed one is called after its provider, or else `weather1` and so on."""
        return dict(zip(self._source_names(), self.weather, strict=True))

    def _source_names(self) -> list[str]:
        return [source.name or source.provider or f"weather{number}" for number, source in enumerate(self.weather, 1)]

    @model_validator(mode="before")
    @classmethod
    def _pass_position_to_weather(cls, table: Any) -> Any:
        """Make the farm's latitude and longitude the defaults of its weather sources."""
        if not isinstance(table, dict) or not isinstance(table.get("weather"), list | tuple):
            return table
        position = {key: table[key] for key in ("latitude", "longitude") if table.get(key) is not None}
        if len(position) < 2:
            return table
        sources = [position | source if isinstance(source, dict) else source for source in table["weather"]]
        return table | {"weather": sources}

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
    """The `[training]` table."""

    seed: int = Field(default=0, ge=0, lt=2**31)
    min_history: Duration = timedelta(days=28)
    """The least usable power that a target needs in order to be trained."""
    min_ramps: int = Field(default=3, ge=1)
    """The fewest ramps that the total needs, for each rule and direction."""
    holdout: float = Field(default=0.2, ge=0, le=0.5)
    """The share of the history, at its end, on which the evaluation scores. 0 skips the evaluation."""
    refit_every: Duration | None = None
    """How often the models are fitted again. Read `Config.refit_every`, which applies the default."""


class Config(Section):
    """A project's settings: the whole of `ramp.toml`, validated."""

    MODEL_KEYS: ClassVar[set[str]] = {
        *("name", "step", "horizon", "method", "simulated", "min_coverage", "quantiles"),
        *("ramp", "named_rules", "alerts", "farms", "cleaning", "training", "methods"),
    }
    """The keys that are saved with a model. The others are about running the project, and may name servers."""

    name: Name
    step: Duration = timedelta(minutes=30)
    horizon: Duration = timedelta(hours=48)
    method: str = "scenarios"
    timezone: Timezone = "UTC"
    """The control room's local time, for schedules and for what people read."""
    simulated: bool = False
    """Whether to label the output as coming from simulated data."""
    keep_rotated: bool = False
    """Whether to keep the rows of a file that has been deleted or moved away."""
    min_coverage: float = Field(default=0.9, gt=0, le=1)
    """The share of the fleet's capacity that must have a reading for the total to be known."""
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
        """The names of everything that is forecast: the farms, then the groups, then `total`."""
        return [*(farm.name for farm in self.farms), *self.groups, TOTAL]

    @property
    def groups(self) -> dict[str, list[str]]:
        """The names of the farms in each group, by the group's name."""
        farms_by_group: dict[str, list[str]] = {}
        for farm in self.farms:
            for group in dict.fromkeys(farm.groups):
                farms_by_group.setdefault(group, []).append(farm.name)
        return farms_by_group

    def farms_in(self, target: str) -> list[Farm]:
        """Return the farms that make up a target, which is a farm, a group or `total`."""
        return [farm for farm in self.farms if target in (TOTAL, farm.name, *farm.groups)]

    @property
    def refit_every(self) -> timedelta | None:
        """How often the models are fitted again. None means on every run."""
        default = timedelta(days=7) if len(self.farms) > LARGE_FLEET else None
        return self.training.refit_every or default

    def with_farms(self, farms: Iterable[Farm]) -> "Config":
        """Return a copy with other farms. The copy is not validated again."""
        return self.model_copy(update={"farms": tuple(farms)})

    @property
    def rules(self) -> dict[str, RampRule]:
        """Every rule by name, the main one first."""
        return {MAIN_RULE: self.ramp, **self.named_rules}

    @property
    def fetches(self) -> bool:
        """Whether any source is downloaded, instead of being read from the user's files."""
        sources = (source for farm in self.farms for source in (*farm.power_sources, *farm.weather, *farm.outages))
        return any(source.is_fetched for source in sources)

    @property
    def longest_window(self) -> timedelta:
        return max(rule.window for rule in self.rules.values())

    @property
    def n_leads(self) -> int:
        """The number of steps in the horizon."""
        return self.horizon // self.step

    def with_stored(self, keys_json: str | None) -> "Config":
        """Return these settings with some top-level keys replaced, to match those of a stored forecast or score.

        `keys_json` is the JSON object that was stored with it, or None.
        """
        stored = json.loads(keys_json or "{}")
        # Usually nothing differs. The farms are left out of the comparison, because dumping them all is slow.
        current = self.with_farms([]).model_dump(mode="json")
        if stored.items() <= current.items():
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
        self._check_durations()
        _refuse_repeats((farm.name for farm in self.farms), "farms")
        _refuse_repeats(self.targets, "targets")
        self._check_thresholds()
        return self

    def _check_durations(self) -> None:
        """Check that the step divides an hour, and that the horizon and each window are whole numbers of steps."""
        step = self.step
        hour = timedelta(hours=1)
        if not timedelta(minutes=5) <= step <= hour or hour % step:
            raise ValueError(f'step is {format_duration(step)}. Use "5min" to "1h", and a step that divides an hour')
        durations = [("horizon", self.horizon, MAX_HORIZON)]
        durations += [(f"the window of '{name}'", rule.window, MAX_WINDOW) for name, rule in self.rules.items()]
        for description, duration, limit in durations:
            if not step <= duration <= limit or duration % step:
                raise ValueError(
                    f"{description} is {format_duration(duration)}. "
                    f"Use a whole number of {format_duration(step)} steps, up to {format_duration(limit)}"
                )

    def _check_thresholds(self) -> None:
        """Check that no threshold in MW is so large that even the whole fleet could never reach it."""
        fleet_mw = sum(farm.capacity_mw for farm in self.farms)
        for name, rule in self.rules.items():
            for direction in ("up", "down"):
                size, unit = rule.size(direction)
                if unit == "MW" and size >= fleet_mw:
                    raise ValueError(
                        f"the rule '{name}' needs a change of over {size:g} MW, "
                        f"but the fleet's capacity is {fleet_mw:g} MW. Lower the threshold, or check each capacity_mw"
                    )
