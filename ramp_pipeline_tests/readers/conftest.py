from datetime import timedelta

import pytest

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.weather import read_weather


@pytest.fixture(scope="session")
def save(tmp_path_factory):
    """Write text, bytes or a frame (as Parquet) to a file."""
    folder = tmp_path_factory.mktemp("readers")

    def write(content, suffix=".csv"):
        if hasattr(content, "to_parquet"):
            content, suffix = content.to_parquet(), ".parquet"
        path = folder / f"input{suffix}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture(scope="session")
def power(save):
    return lambda content, **keys: read_power(save(content), PowerSource(files="x", **keys), 200, timedelta(minutes=30))


@pytest.fixture(scope="session")
def weather(save):
    return lambda content, **keys: read_weather(save(content), WeatherSource(files="x", **keys))
