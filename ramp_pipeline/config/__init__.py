"""The settings in `ramp.toml`, as immutable pydantic models with one class for each table.

`load_config` reads a file and returns a `Config`. The manual's page on configuration describes each key for users.
"""

from ramp_pipeline.config.alert_settings import Alerts
from ramp_pipeline.config.base import Duration, Section, format_duration, parse_duration, parse_section
from ramp_pipeline.config.loading import load_config
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.power_source import PowerSource
from ramp_pipeline.config.project_settings import MAIN_RULE, TOTAL, Config, Farm
from ramp_pipeline.config.quality_settings import Cleaning, Validation
from ramp_pipeline.config.rule_settings import RampRule
from ramp_pipeline.config.weather_source import WeatherSource

__all__ = [
    "MAIN_RULE",
    "TOTAL",
    "Alerts",
    "Cleaning",
    "Config",
    "Duration",
    "Farm",
    "OutageSource",
    "PowerSource",
    "RampRule",
    "Section",
    "Validation",
    "WeatherSource",
    "format_duration",
    "load_config",
    "parse_duration",
    "parse_section",
]
