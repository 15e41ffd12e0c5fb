"""Grids as CF, WRF and GRIB describe them."""

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.joining import RUN_KEYS, read_feed
from ramp_pipeline.readers.weather import read_weather

xr = pytest.importorskip("xarray")
eccodes = pytest.importorskip("eccodes")
RUN = pd.Timestamp("2024-01-01")
HOURS = pd.date_range(RUN, periods=3, freq="h")[1:]
SPEEDS = np.arange(8.0).reshape(2, 2, 2)


def read(folder, **keys):
    source = WeatherSource(files="x", **{"latitude": 51, "longitude": 4} | keys)
    return read_feed(sorted(folder.iterdir()), lambda path: read_weather(path, source), RUN_KEYS)[0]


def netcdf(folder, variables, coordinates, **attributes):
    xr.Dataset(variables, coordinates, attributes).to_netcdf(folder / "a.nc")
    return folder


def test_a_position_is_known_by_its_units(tmp_path):
    axes = {"j": ("j", [50, 51], {"units": "degrees_north"}), "i": ("i", [4, 5], {"units": "degree_E"})}
    netcdf(tmp_path, {"ws": (("time", "j", "i"), SPEEDS)}, {"time": HOURS, "reftime": RUN, **axes})
    assert read(tmp_path)["ws"].tolist() == [2, 6]


def test_a_rotated_grid_needs_its_pole(tmp_path):
    variables, axes = {"ws": (("time", "rlat", "rlon"), SPEEDS)}, {"rlat": [0.0, 1.0], "rlon": [-9.0, 0.0]}
    with pytest.raises(InputError, match="pole of a rotated one"):
        read(netcdf(tmp_path, variables, {"time": HOURS, "reftime": RUN, **axes}))
    # With the pole at 40 N, 170 W, the grid's origin lies at 50 N, 10 E.
    variables["pole"] = ((), 0, {"grid_north_pole_latitude": 40, "grid_north_pole_longitude": -170})
    netcdf(tmp_path, variables, {"time": HOURS, "reftime": RUN, **axes})
    assert read(tmp_path, longitude=10, max_distance_km=1)["ws"].tolist() == [3, 7]


def test_wrfs_names(tmp_path):
    dims = ("Time", "south_north", "west_east")
    north, east = (np.broadcast_to(each, SPEEDS.shape) for each in ([[50.0], [51.0]], [4.0, 5.0]))
    times = ("Time", HOURS.strftime("%Y-%m-%d_%H:%M:%S").to_numpy("S"))
    variables = {"U10": (dims, SPEEDS), "XLAT": (dims, north), "XLONG": (dims, east), "Times": times}
    rows = read(netcdf(tmp_path, variables, {}, SIMULATION_START_DATE="2024-01-01_00:00:00"))
    assert rows["u10"].tolist() == [2, 6] and (rows["valid_time"] - rows["issue_time"]).dt.seconds.tolist() == [
        3600,
        7200,
    ]


def test_leads_may_be_plain_numbers(tmp_path):
    netcdf(tmp_path, {"ws": (("init_time", "ahead"), [[5, 6]])}, {"init_time": [RUN], "ahead": [30, 60]})
    assert read(tmp_path, lead="ahead", lead_unit="min")["valid_time"].dt.strftime("%H:%M").tolist() == [
        "00:30",
        "01:00",
    ]


def test_components_are_known_by_their_standard_names(tmp_path):
    variables = {
        "p33": ("time", [10.8, 0], {"standard_name": "eastward_wind", "units": "km/h"}),
        "p34": ("time", [14.4, 3.6], {"standard_name": "northward_wind", "units": "km/h"}),
    }
    assert read(netcdf(tmp_path, variables, {"time": HOURS, "reftime": RUN}))["speed_p33"].tolist() == pytest.approx(
        [5, 1]
    )


def grib(path, *messages):
    with path.open("wb") as file:
        for value, keys in messages:
            message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib1")
            for key, each in {"dataDate": 20240101, "dataTime": 0, **keys}.items():
                eccodes.codes_set(message, key, each)
            eccodes.codes_set_values(message, np.full(eccodes.codes_get_size(message, "values"), float(value)))
            eccodes.codes_write(message, file)
            eccodes.codes_release(message)


def test_a_grib_file_for_each_member(tmp_path):
    for member in (1, 2):
        grib(tmp_path / f"{member}.grib", (4 + member, {"shortName": "10u", "step": 3, "number": member}))
    assert read(tmp_path, max_distance_km=300).iloc[:, 2:].to_dict("list") == {"u10_1": [5], "u10_2": [6]}


def test_analyses_and_forecasts_in_one_grib_file(tmp_path):
    analyses = [(hour, {"shortName": "10u", "dataTime": 100 * hour}) for hour in (1, 2)]
    grib(tmp_path / "a.grib", *analyses, *((20 + hour, {"shortName": "i10fg", "step": hour}) for hour in (1, 2)))
    with pytest.raises(InputError, match="is a reanalysis"):
        read(tmp_path, max_distance_km=300)
    rows = read(tmp_path, max_distance_km=300, available="12:00 day before")
    assert rows.iloc[:, 2:].to_dict("list") == {"u10": [1, 2], "i10fg": [21, 22]}
