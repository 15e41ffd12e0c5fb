from pathlib import Path

import pandas as pd
import pytest

from ramp_pipeline.config import load_config
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.weather import read_weather

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/gefcom2012/ramp.toml"
DATA = ROOT / "../shared/data/gefcom2012"

needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="GEFCom2012's files are not in ../shared/data")


def test_each_farm_has_its_own_column_and_forecasts():
    assert [(farm.power.column, farm.weather[0].files) for farm in load_config(EXAMPLE).farms] == [
        (f"wp{number}", f"data/raw/windforecasts_wf{number}.csv") for number in range(1, 8)
    ]


@needs_data
def test_the_published_power_is_read():
    config = load_config(EXAMPLE)
    farm = config.farms[0]
    frame = read_power(DATA / Path(farm.power.files).name, farm.power, farm.capacity_mw, config.step)
    assert (len(frame), frame.attrs["set_aside"], set(frame["interval_s"])) == (18_757, 0, {3600})
    assert frame["time"].iloc[[0, -1]].tolist() == [
        pd.Timestamp("2009-07-01 00:00Z"),
        pd.Timestamp("2012-06-26 12:00Z"),
    ]
    assert [frame["power_mw"].mean(), frame["power_mw"].max()] == pytest.approx([25.24, 94.7], abs=0.005)


@needs_data
def test_the_published_forecasts_are_read():
    source = load_config(EXAMPLE).farms[0].weather[0]
    frame = read_weather(DATA / Path(source.files).name, source)
    assert (len(frame), frame["issue_time"].nunique(), frame["ws"].isna().sum()) == (2184 * 48, 2184, 11_160)
    assert frame.iloc[0].tolist()[1:] == [pd.Timestamp("2009-07-01 01:00Z"), 2.34, -0.79, 2.47]
