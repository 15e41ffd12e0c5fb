"""How to read a forecast that is to be scored."""

from ramp_pipeline.config.power_source import Unit
from ramp_pipeline.config.weather_source import WeatherSource


class ForecastSource(WeatherSource):
    """The options of `ramp score`. The file's times are read in the same way as those of a weather source."""

    column: str | None = None
    """The column with the forecast power. If None, it is found by its name."""
    unit: Unit | None = None
