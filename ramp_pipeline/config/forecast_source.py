"""How to read a forecast that is to be scored."""

from ramp_pipeline.config.power_source import Unit
from ramp_pipeline.config.weather_source import WeatherSource


class ForecastSource(WeatherSource):
    """The options of `ramp score`. Its times are read as a weather source's are."""

    column: str | None = None
    unit: Unit | None = None
