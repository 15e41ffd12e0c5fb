import pytest

from ramp_pipeline.config import PowerSource, WeatherSource, parse_section
from ramp_pipeline.errors import ConfigError


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        (PowerSource, {"timezone": "Europe/Brusels"}, "Did you mean 'Europe/Brussels'"),
        (WeatherSource, {"timezone": "UTC+10"}, "Etc/GMT-10"),
        (PowerSource, {"timezone": "Europe"}, "not a time zone"),
        (PowerSource, {"files": []}, "give a file"),
        (PowerSource, {"encoding": "base64"}, "not a text encoding"),
        (PowerSource, {"interval": "0h"}, "one reading covers"),
        (PowerSource, {"column": "time"}, "both name"),
        (WeatherSource, {"lead": "h", "valid_time": "t"}, "Keep one"),
        (WeatherSource, {"variables": []}, "variables is empty"),
        (WeatherSource, {"variables": ["u", "u"]}, "named twice"),
    ],
)
def test_a_bad_setting_is_explained(kind, keys, message):
    with pytest.raises(ConfigError, match=message):
        parse_section(kind, {"files": "x"} | keys)


def test_settings_survive_a_trip_through_json():
    source = WeatherSource(files=["a", "b"], lead="hors", missing=[9999, "bad"])
    assert WeatherSource.model_validate_json(source.model_dump_json()) == source
