import sys

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.nwp import grids
from ramp_pipeline.readers.weather import read_weather

xr = pytest.importorskip("xarray", reason="needs the grids extra")
TIMES = pd.to_datetime(["2024-01-01 00:00", "2024-01-01 01:00", "2024-01-01 04:00"])


def read(path, **keys):
    return read_weather(path, WeatherSource(files="x", latitude=50, longitude=-1, **keys))


def write(folder, **attributes):
    speeds = (("time", "height", "lat", "lon"), np.arange(24.0).reshape(3, 2, 2, 2) * 3.6, {"units": "km h-1"})
    axes = {"time": TIMES, "height": [10, 100], "lat": [51, 50], "lon": [358, 359]}
    xr.Dataset({"ws": speeds}, axes, attributes).to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


def test_heights_units_uneven_steps_and_an_issue_time_in_attributes(tmp_path):
    frame = read(write(tmp_path, reference_time="2023-12-31T18:00Z"))
    assert (frame["valid_time"] - frame["issue_time"]).tolist() == [pd.Timedelta(hours=h) for h in (6, 7, 10)]
    np.testing.assert_allclose(frame[["ws_10", "ws_100"]].T, [[3, 11, 19], [7, 15, 23]])
    assert list(read(tmp_path / "grid.nc", variables=["ws_100"]))[2:] == ["ws_100"]


def test_runs_and_steps_on_a_projected_grid_are_turned_to_north(tmp_path):
    # The grid's x axis points north, so its u is a wind towards the north.
    places = {"latitude": (("y", "x"), [[50, 50.1]] * 2), "longitude": (("y", "x"), [[359.0] * 2, [358.0] * 2])}
    axes = {"time": TIMES[:2], "step": pd.to_timedelta([1, 3], unit="h")}
    wind = {
        name: (("time", "step", "y", "x"), np.full((2,) * 4, value), {"GRIB_uvRelativeToGrid": 1})
        for name, value in {"u10": 5.0, "v10": 0.0}.items()
    }
    xr.Dataset(wind, places | axes).to_netcdf(tmp_path / "grid.nc")
    frame = read(tmp_path / "grid.nc", radius_km=20, variables=["v10"])
    assert frame["valid_time"].dt.hour.tolist() == [1, 3, 2, 4]
    assert frame.iloc[0, 2:].to_dict() == pytest.approx({"v10_50.000n_1.000w": 5, "v10_50.100n_1.000w": 5})


def test_grib_is_read_a_lead_a_file_and_no_index_is_left(tmp_path):
    eccodes = pytest.importorskip("eccodes", reason="needs the grids extra")
    message = eccodes.codes_grib_new_from_samples("regular_ll_sfc_grib2")
    for key, value in {"dataDate": 20240101, "dataTime": 600, "step": 3, "shortName": "10u"}.items():
        eccodes.codes_set(message, key, value)
    eccodes.codes_set_values(message, np.full(eccodes.codes_get(message, "numberOfPoints"), 7.0))
    (tmp_path / "f03.grib2").write_bytes(eccodes.codes_get_message(message))
    eccodes.codes_release(message)
    [path] = find_files(tmp_path, ".")
    frame = read(path, max_distance_km=100)
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-01-01 06:00Z"), pd.Timestamp("2024-01-01 09:00Z"), 7]
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("name", ["cut.nc", "cut.grib2"])
def test_a_damaged_file_is_refused(tmp_path, name):
    (tmp_path / name).write_bytes(b"GRIB\0\0\0\2" if "grib" in name else b"\x89HDF\r\n")
    with pytest.raises(InputError, match="cannot be read as"):
        read(tmp_path / name)


def test_refusals_name_the_cause(tmp_path, monkeypatch):
    path = write(tmp_path)
    with pytest.raises(InputError, match="has no issue time"):
        read(path)
    with pytest.raises(InputError, match="no variable 'ws_80'"):
        read(path, variables=["ws_80"])
    monkeypatch.setattr(grids, "MAX_GRID_CELLS", 5)
    with pytest.raises(InputError, match="over the limit of 5 values"):
        read(path)
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(InputError, match=r"ramp-pipeline\[grids\]"):
        read(path)
