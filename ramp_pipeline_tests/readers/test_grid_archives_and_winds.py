import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline_tests.packed import zipped

xr = pytest.importorskip("xarray", reason="needs the grids extra")
TIMES = pd.date_range("2025-02-03 01:00", periods=2, freq="h")
# The x axis points north, and the y axis west.
TURNED = {"lat": (("y", "x"), [[50, 50.1]] * 2), "lon": (("y", "x"), [[-1.0] * 2, [-1.1] * 2]), "time": TIMES}


def read(path):
    return read_weather(path, WeatherSource(files="x", latitude=50, longitude=-1))


def write(folder, fields, axes):
    xr.Dataset(fields, axes, {"reference_time": "2025-02-03T00:00Z"}).to_netcdf(folder / "grid.nc")
    return folder / "grid.nc"


def field(value, **attributes):
    return ("time", "y", "x"), np.full((2, 2, 2), value), attributes


@pytest.mark.parametrize("order", [("y", "x"), ("x", "y")])
@pytest.mark.parametrize(
    ("names", "expected"),
    [(("x_wind", "y_wind"), [0, 6]), (("eastward_wind", "northward_wind"), [6, 0]), (("", ""), [6, 0])],
)
def test_only_winds_along_the_grid_are_turned(tmp_path, names, expected, order):
    winds = {"u10": field(6.0, standard_name=names[0]), "v10": field(0.0, standard_name=names[1])}
    grid = xr.Dataset(winds, TURNED).transpose("time", *order)
    frame = read(write(tmp_path, grid.data_vars, grid.coords))
    assert frame[["u10", "v10"]].iloc[0].tolist() == pytest.approx(expected, abs=1e-6)
    assert bool(frame.attrs["notes"]) == (not names[0])


def test_wrf_winds_are_turned_by_the_stated_angle(tmp_path):
    fields = {"U10": field(5.0), "V10": field(0.0), "COSALPHA": field(0.8), "SINALPHA": field(0.6)}
    assert read(write(tmp_path, fields, TURNED)).iloc[0, 2:].to_dict() == pytest.approx({"u10": 4, "v10": 3})


def test_final_era5_wins_over_preliminary(tmp_path):
    path = write(tmp_path, {"ws": (("time", "expver"), [[9, 2], [3, np.nan]])}, {"time": TIMES, "expver": [5, 1]})
    assert read(path)["ws"].tolist() == [2, 3]


def test_the_files_of_a_zip_are_joined_unless_they_disagree(tmp_path):
    def part(hour, speed):
        return write(tmp_path, {"ws": ("time", [speed])}, {"time": TIMES[[hour]]}).read_bytes()

    (path := tmp_path / "download.nc").write_bytes(zipped({"a.nc": part(0, 2.0), "b.nc": part(1, 3.0)}))
    assert read(path)["ws"].tolist() == [2, 3]
    path.write_bytes(zipped({"a.nc": part(0, 2.0), "b.nc": part(0, 3.0)}))
    with pytest.raises(InputError, match="other values for the same times"):
        read(path)


def test_unstructured_grib_is_refused_for_its_grid(tmp_path):
    eccodes = pytest.importorskip("eccodes", reason="needs the grids extra")
    message = eccodes.codes_grib_new_from_samples("GRIB2")
    eccodes.codes_set(message, "gridDefinitionTemplateNumber", 101)
    (tmp_path / "icon.grib2").write_bytes(eccodes.codes_get_message(message))
    eccodes.codes_release(message)
    with pytest.raises(InputError, match=r"unstructured grid.*regrid"):
        read(tmp_path / "icon.grib2")
