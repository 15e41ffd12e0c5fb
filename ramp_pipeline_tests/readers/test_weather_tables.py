import json

import pandas as pd
import pytest

from ramp_pipeline.config import PowerSource, WeatherSource, parse_section
from ramp_pipeline.errors import ConfigError, InputError
from ramp_pipeline.readers.joining import RUN_KEYS, join
from ramp_pipeline.readers.nwp.weather_survey import survey_weather
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline_tests.packed import workbook, zipped

RUN = "2024-01-01 00:00,2024-01-01 01:00"
POINTS = f"ref_time,valid_time,lat,lon,ws\n{RUN},50,359.9,1\n{RUN},50.1,0,2\n{RUN},55,0,3\n{RUN},50,359.9,4\n"
HOURS = "time,ws\n2024-03-30 23:00,1\n2024-03-31 00:00,2\n2024-03-31 01:00,3\n"


def times(column):
    return column.dt.strftime("%d %H:%M").tolist()


def test_the_nearest_point_keeps_its_repeated_rows(weather):
    assert weather(POINTS, latitude=50, longitude=-0.1).iloc[:, 2:].to_dict("list") == {"ws": [1, 4]}


def test_points_within_a_radius_are_variables_and_the_later_row_wins(weather):
    frame, _ = join([weather(POINTS, latitude=50, longitude=0, radius_km=20)], RUN_KEYS)
    assert frame.iloc[:, 2:].to_dict("list") == {"ws_50.000n_0.100w": [4], "ws_50.100n_0.000e": [2]}


def test_heights_in_rows_become_variables(weather):
    frame = weather(f"issue_time,valid_time,height,ws\n{RUN},10,4\n{RUN},100,7\n")
    assert frame.iloc[:, 2:].to_dict("list") == {"ws_10": [4], "ws_100": [7]}


@pytest.mark.parametrize(
    ("heading", "keys", "name", "value"),
    [
        ("ws (km/h)", {}, "ws", 10),
        ("ws_knots", {}, "ws", 18.52),
        ("Gust [mph]", {"variables": ["gust"]}, "gust", 16.09344),
        ("ws (m/s)", {"speed_unit": "kn"}, "ws (m/s)", 36),
        ("u100", {"speed_unit": "km/h"}, "u100", 10),
        ("wind_direction", {"speed_unit": "km/h"}, "wind_direction", 36),
        ("vendor", {"speed_unit": "km/h"}, "vendor", 36),
        ("temperature", {"variables": ["temperature"]}, "temperature", 36),
    ],
)
def test_speeds_and_only_speeds_are_converted(weather, heading, keys, name, value):
    assert weather(f"issue_time,valid_time,{heading}\n{RUN},36\n", **keys)[name].tolist() == [pytest.approx(value)]


def test_open_meteo_gives_the_same_from_csv_and_json(save):
    text = "latitude,longitude,utc_offset_seconds\n1,2,-10800\n\ntime,wind_speed_80m (km/h)\n2024-01-01T00:00,18\n"
    series = {"hourly": {"time": ["2024-01-01T00:00"], "wind_speed_80m": [18]}}
    place = {"latitude": 1, "longitude": 2, "utc_offset_seconds": -10800, "hourly_units": {"wind_speed_80m": "km/h"}}
    for path in save(text), save(json.dumps(place | series), ".json"):
        assert read_weather(path, WeatherSource(files="x", available="6h")).to_dict("list") == {
            "issue_time": [pd.Timestamp("2023-12-31 21:00Z")],
            "valid_time": [pd.Timestamp("2024-01-01 03:00Z")],
            "wind_speed_80m": [5],
        }


def test_a_run_assumed_from_a_lead_holds_nothing_beyond_it(weather):
    frame = weather(HOURS, available="6h")
    assert times(frame["issue_time"]) == ["30 17:00", "30 18:00", "30 18:00", "30 19:00", "30 19:00"]
    assert frame["ws"].tolist() == [1, 1, 2, 2, 3]


def test_a_daily_issue_follows_the_local_day_of_each_interval(weather):
    text = "time,mw,capacity\n2024-03-31 23:00,10,100\n2024-04-01 00:00,10,200\n"
    keys = {"timezone": "Europe/Brussels", "stamp": "start", "capacity_column": "capacity"}
    frame = weather(text, available="12:00 day before", **keys)
    assert times(frame["issue_time"]) == ["30 11:00", "31 10:00", "31 10:00"]
    assert times(frame["valid_time"]) == ["31 22:00", "31 22:00", "31 23:00"]
    assert frame.iloc[:, 2:].to_dict("list") == {"mw": [0.1, 0.1, 0.05]}


@pytest.mark.parametrize(
    ("name", "issued"),
    [
        ("fetched_2024-03-30T0615Z", "30 06:15"),
        ("run_20240330_06z", "30 06:00"),
        ("gfs.20240330.t06z", "30 06:00"),
        ("run_20240330T0600+0000", "30 06:00"),
        ("run_20240330T0600-0500", "30 11:00"),
        ("run_2024-03-30_06-15-20_UTC", "30 06:15"),
        ("run_2024-03-30T06-15", "30 05:15"),
        ("run_20240330061520_zone1", "30 05:15"),
    ],
)
def test_the_issue_time_may_be_in_the_name(tmp_path, name, issued):
    (path := tmp_path / f"{name}.csv").write_text(HOURS)
    source = WeatherSource(files="x", available="filename", timezone="Europe/Berlin")
    assert set(times(read_weather(path, source)["issue_time"])) == {issued}


def test_each_run_takes_its_own_nearest_point_and_one_with_none_is_counted(weather):
    runs = [f"2024-01-01 0{hour}:00,2024-01-01 09:00" for hour in range(3)]
    text = f"issued,time,lat,lon,ws\n{runs[0]},50,0,1\n{runs[0]},50.1,0,2\n{runs[1]},50.1,0,3\n{runs[2]},55,0,4\n"
    frame = weather(text, latitude=50, longitude=0)
    assert (frame["ws"].tolist(), frame.attrs["set_aside"]) == ([1, 3], 1)


SECTIONS = [
    ["latitude", "longitude", "utc_offset_seconds"],
    [1, 2, 7200],
    [""],
    ["time", "wind_speed_10m (km/h)", "is_day ()"],
    ["2024-01-01T09:15", 3, 1],
    [""],
    ["time", "wind_speed_80m (km/h)"],
    *([f"2024-01-01T0{hour}:00", 18 * hour] for hour in (2, 3)),
    [""],
    ["time", "wind_speed_10m_max (km/h)"],
    *([f"2024-01-0{day}", 70] for day in (1, 2, 3)),
]
SECTIONS_CSV = "".join(",".join(map(str, row)) + "\n" for row in SECTIONS)


@pytest.mark.parametrize(
    ("content", "suffix"),
    [
        (SECTIONS_CSV, ".csv"),
        (SECTIONS_CSV.replace("7200", '"7,200"'), ".csv"),
        (zipped({"a.csv": SECTIONS_CSV}), ".zip"),
        (workbook(SECTIONS), ".xlsx"),
    ],
    ids=["csv", "grouped digits", "zip", "xlsx"],
)
def test_of_open_meteos_sections_the_hourly_one_is_read(save, content, suffix):
    frame = read_weather(save(content, suffix), WeatherSource(files="x", available="00:00 day before"))
    assert times(frame["valid_time"]) == ["01 00:00", "01 01:00"]
    assert frame.iloc[:, 2:].to_dict("list") == {"wind_speed_80m": [10, 15]}


def test_a_row_of_units_is_obeyed(weather):
    assert weather(f"issue_time,valid_time,ws\n-,-,mean\n,,kn\n{RUN},10\n")["ws"].tolist() == [
        pytest.approx(5.144, abs=1e-3)
    ]


def test_a_column_that_names_the_variable_brings_its_units(weather):
    frame, _ = join([weather(f"issued,time,parameter,unit,value\n{RUN},u,km/h,36\n{RUN},v,m/s,2\n")], RUN_KEYS)
    assert frame.iloc[:, 2:].to_dict("list") == {"u": [10], "v": [2]}


def test_measured_power_is_never_weather(save):
    path, measured = save(f"issued,time,out,ws\n{RUN},7,1\n"), [PowerSource(files="x", column=3)]
    assert list(read_weather(path, WeatherSource(files="x"), measured))[2:] == ["ws"]
    with pytest.raises(InputError, match="'out' is the measured power"):
        read_weather(path, WeatherSource(files="x", variables=["Out"]), measured)


def test_a_forecast_may_share_its_column_with_the_measurements(save):
    path = save(f"issued,time,kind,mw\n{RUN},actual,7\n{RUN},forecast,6\n")
    measured = [PowerSource(files="x", column="mw", where={"kind": "actual"})]
    assert read_weather(path, WeatherSource(files="x", where={"kind": "forecast"}), measured)["mw"].tolist() == [6]
    with pytest.raises(InputError, match="only measured power"):
        read_weather(path, WeatherSource(files="x", where={"kind": "actual"}), measured)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (POINTS, {}, "holds 3 points"),
        (POINTS, {"latitude": 49, "longitude": -0.1}, "is 111 km from the farm"),
        (HOURS, {}, "has no issue time"),
        (HOURS, {"available": "filename"}, "no date and hour in its name"),
        (HOURS.replace("ws", "cloud_cover"), {}, "input.csv has no wind, only cloud_cover"),
        (f"issue_time,valid_time,ws\n{RUN},1\n", {"available": "6h"}, "issue times of its own"),
    ],
)
def test_refusals_name_the_cause(weather, content, keys, message):
    with pytest.raises(InputError, match=message):
        weather(content, **keys)


@pytest.mark.parametrize("keys", [{"available": "noon"}, {"latitude": 50}, {"radius_km": 5}])
def test_incomplete_keys_are_refused(keys):
    with pytest.raises(ConfigError, match=r"available cannot be|position is incomplete"):
        parse_section(WeatherSource, {"files": "x"} | keys)


def test_a_survey_needs_no_settings(save):
    found = survey_weather(save(POINTS))
    assert (found.issue_time, found.valid_time, found.n_points, found.wind) == ("ref_time", "valid_time", 3, ("ws",))
    found = survey_weather(save("date,hors,u,t2m\n2009070100,1,2.5,280\n"))
    assert (found.issue_time, found.valid_time, found.lead, found.others) == ("date", None, "hors", ("t2m",))
