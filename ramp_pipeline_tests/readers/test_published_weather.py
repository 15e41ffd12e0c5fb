"""Publishers' own files, checked against a second way of reading each."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.status import assumed_sources
from ramp_pipeline.config import Config, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.weather import read_weather

ROOT = Path(__file__).parents[2]
PUBLISHED = ROOT.parent / "shared/data"
WEATHER = PUBLISHED / "weather"
pytestmark = pytest.mark.skipif(not WEATHER.exists(), reason="the publishers' files are not in ../shared/data")


def read(name, **keys):
    return read_weather(WEATHER / name, WeatherSource(files="x", **keys))


@pytest.mark.parametrize(
    ("name", "keys", "variable", "cell"),
    [
        ("era5_u100_v100.nc", {"latitude": 40.7, "longitude": 96.6, "available": "6h"}, "u100", (1, 2)),
        ("gfs_0p25.nc", {"latitude": 32.3, "longitude": -110.2}, "si10", (1, 3)),
    ],
)
def test_netcdf(name, keys, variable, cell):
    netcdf = pytest.importorskip("netCDF4", reason="needs the grids extra")
    frame = read(name, **keys).drop_duplicates("valid_time")
    with netcdf.Dataset(WEATHER / name) as file:
        np.testing.assert_allclose(frame[variable], file[variable][:, *cell], rtol=1e-6)
    if "available" in keys:
        with pytest.raises(InputError, match="is a reanalysis"):
            read(name, **keys | {"available": None})
    else:
        assert set(frame["issue_time"]) == {pd.Timestamp("2019-07-15 00:00Z")}
        assert frame["valid_time"].max() == pd.Timestamp("2019-07-31 00:00Z")


@pytest.mark.parametrize("lead", range(4))
def test_grib_on_a_lambert_grid(lead):
    eccodes = pytest.importorskip("eccodes", reason="needs the grids extra")
    name, nearest = f"rap.t00z.awp130pgrbf0{lead}.grib2", {}
    [row] = read(name, latitude=40, longitude=-110).to_dict("records")
    with (WEATHER / name).open("rb") as file:
        while message := eccodes.codes_grib_new_from_file(file):
            if (short := eccodes.codes_get(message, "shortName")) in ("10u", "10v"):
                [nearest[short]] = eccodes.codes_grib_find_nearest(message, 40, 250)
            eccodes.codes_release(message)
    angle = np.sin(np.radians(25)) * np.radians(nearest["10u"].lon - 265)
    wind = (nearest["10u"].value + 1j * nearest["10v"].value) * np.exp(-1j * angle)
    assert [row["u10"], row["v10"]] == pytest.approx([wind.real, wind.imag], abs=0.01)
    assert (row["issue_time"], row["valid_time"].hour) == (pd.Timestamp("2020-05-13 00:00Z"), lead)


def test_one_point_of_many():
    frame = read("hornsea_icon_eu.csv", latitude=53.9, longitude=1.8)
    expected = pd.read_csv(WEATHER / "hornsea_icon_eu.csv").query("53.93 < latitude < 53.94")
    np.testing.assert_allclose(frame["windspeed:100"], expected["WindSpeed:100"])
    assert frame.duplicated(["issue_time", "valid_time"]).sum() == 181


def test_open_meteo():
    frame = read("open_meteo_berlin.csv", available="00:00 same day")
    expected = pd.read_csv(WEATHER / "open_meteo_berlin.csv", skiprows=3)
    np.testing.assert_allclose(frame["wind_speed_120m"], expected["wind_speed_120m (km/h)"] / 3.6)
    np.testing.assert_allclose(frame["wind_direction_120m"], expected["wind_direction_120m (°)"])
    with pytest.raises(InputError, match="has no issue time"):
        read("open_meteo_berlin.csv")
    with pytest.raises(InputError, match="has no wind, only temperature_2m"):
        read("open_meteo_hourly_no_wind.json")


def test_the_elia_example_reads_the_day_ahead_forecast():
    config = Config.model_validate(tomllib.loads((ROOT / "examples/elia/ramp.toml").read_text()))
    [path] = (PUBLISHED / "elia/2018-2020").glob("*20191001*")
    frame = read_weather(path, config.farms[0].weather[0]).drop_duplicates("valid_time")
    sheet = pd.read_excel(path, header=5, engine="calamine")
    np.testing.assert_allclose(
        frame.iloc[:, 2], sheet["Day-ahead forecast (11h00) [MW]"] / sheet["Monitored Capacity [MW]"]
    )
    assert frame["valid_time"].tolist() == list(pd.date_range("2019-09-30 22:15Z", "2019-10-31 23:00Z", freq="15min"))
    assert frame["issue_time"].iloc[[0, -1]].tolist() == list(
        pd.to_datetime(["2019-09-30 10:00Z", "2019-10-30 11:00Z"])
    )
    assert assumed_sources(config) == ["belgium/day_ahead"]
