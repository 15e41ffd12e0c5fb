"""What a file says of itself holds wherever it stands, unless a setting says otherwise."""

import json
import zipfile
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.units import parse_unit, stated_unit
from ramp_pipeline.readers.weather import read_weather
from ramp_pipeline_tests.packed import workbook

KNOT = 1852 / 3600


def power_of(path, **keys):
    return read_power(path, PowerSource(files=str(path), **{"column": "out"} | keys), 80, timedelta(0))


def written(tmp_path, text, name="export.csv"):
    (tmp_path / name).write_text(text, encoding="utf-8")
    return tmp_path / name


def power(tmp_path, above="", header="time,out", cell="{}", zone="", **keys):
    """Half-hourly readings of 40, 41 and 42, from noon on a day in January."""
    clocks = ("12:00", "12:30", "13:00")
    rows = "".join(f"2023-01-09 {clock}{zone},{cell.format(40 + n)}\n" for n, clock in enumerate(clocks))
    return power_of(written(tmp_path, f"{above}\n{header}\n{rows}".lstrip()), **keys)


def weather(tmp_path, names, cells, above="", below="", **keys):
    cells = [cells] * 3 if isinstance(cells, str) else cells
    rows = "".join(f"2023-01-09 00:00,2023-01-09 {n + 1:02}:00,{each}\n" for n, each in enumerate(cells))
    path = written(tmp_path, f"{above}\nissue_time,valid_time,{names}\n{below}\n{rows}".lstrip())
    return read_weather(path, WeatherSource(files=str(path), **keys))


def first_clock(rows):
    return f"{rows['time'].iloc[0]:%H:%M}"


def notes(rows):
    return " ".join(Facts.of(rows).notes)


@pytest.mark.parametrize(
    ("above", "clock"),
    [
        ("# tz = Asia/Tokyo", "03:00"),
        ("Zeitzone,MEZ/MESZ", "11:00"),
        ("Timestamps in UTC-03:30", "15:30"),
        ("# Fuseau horaire : Europe/Paris (UTC+1)", "11:00"),
        ("# UTC offset: +05:30", "06:30"),
        ("# Site time zone: Europe/Oslo\n# All timestamps are UTC", "12:00"),
        ("# Exported on 2023-01-10 09:15 CET", "12:00"),
        ("WEST RIDGE WIND FARM", "12:00"),
    ],
)
def test_a_zone_above_the_header_places_the_times(tmp_path, above, clock):
    assert first_clock(power(tmp_path, above)) == clock


@pytest.mark.parametrize("zone", ["CET", "(UTC+01:00) Amsterdam, Berlin", "local time"])
def test_a_doubtful_zone_is_quoted_unless_the_cells_have_offsets(tmp_path, zone):
    with pytest.raises(InputError, match=r"Time zone: .*`timezone`"):
        power(tmp_path, f"# Time zone: {zone}")
    assert first_clock(power(tmp_path, f"# Time zone: {zone}", zone="+02:00")) == "10:00"
    assert not notes(power(tmp_path, f"# Time zone: {zone}", timezone="Europe/Rome"))


@pytest.mark.parametrize(
    ("above", "key", "value"),
    [("Time zone: Asia/Tokyo", "timezone", "UTC"), ("Unit: kW", "unit", "MW"), ("Time label: start", "stamp", "end")],
)
def test_a_setting_holds_against_the_file_and_both_are_shown(tmp_path, above, key, value):
    rows = power(tmp_path, f"# {above}", **{key: value})
    assert (first_clock(rows), rows["power_mw"].iloc[0]) == ("12:00", 40)
    assert f"'{above}', but `{key}` is {value}" in notes(rows)


@pytest.mark.parametrize(
    ("above", "heading", "clock"),
    [
        ("", "PeriodStart", "12:30"),
        ("", "Datum von", "12:30"),
        ("", "Début", "12:30"),
        ("", "Interval ending", "12:00"),
        ("# Each stamp is the beginning of its 30-minute period", "time", "12:30"),
        ("# Period start: 2023-01-09", "time", "12:00"),
    ],
)
def test_a_stated_edge_moves_starts_to_ends(tmp_path, above, heading, clock):
    assert first_clock(power(tmp_path, above, f"{heading},out")) == clock


def test_weather_stamped_at_starts_is_valid_at_ends(tmp_path):
    rows = weather(tmp_path, "ws", "7", above="# Times mark the start of the hour")
    assert list(rows["valid_time"].dt.hour) == [2, 3, 4]


@pytest.mark.parametrize(
    ("layout", "mw"),
    [
        ({"above": "Einheit,Kilowatt"}, 0.04),
        ({"above": "Production of the ridge in kWh"}, 0.08),
        ({"above": "# out: percent of capacity"}, 32),
        ({"above": "# Rated power: 2300 kW\n# Capacity (kW): 4600\n# Price in EUR/MWh"}, 40),
        ({"header": "time,out,UoM", "cell": "{},GWh"}, 80_000),
        ({"header": "time,out,unit", "cell": "{},T07"}, 40),
        ({"header": "time,out\n,Active power [W]"}, 40e-6),
        ({"cell": "{} kWh"}, 0.08),
        ({"header": "time,out (0.1 MW)", "column": "2"}, 4),
    ],
)
def test_the_unit_of_power_is_found_wherever_it_stands(tmp_path, layout, mw):
    assert power(tmp_path, **layout)["power_mw"].iloc[0] == pytest.approx(mw)


def test_rows_in_two_units_are_refused(tmp_path):
    path = written(tmp_path, "time,out,unit\n2023-01-09 12:00,900,kW\n2023-01-09 12:30,1.1,MW\n")
    with pytest.raises(InputError, match="'unit: kW' and 'unit: MW'"):
        power_of(path)


def test_two_header_rows_name_each_turbines_columns(tmp_path):
    rows = power(tmp_path, "", "time,A1,A1\n,Wind (m/s),Output (kW)", "9,{}", column="A1 Output")
    assert rows["power_mw"].iloc[0] == pytest.approx(0.04)


@pytest.mark.parametrize("heading", ["Ridge W", "W", "Sun (W/m2)", "Availability (%)"])
def test_a_letter_in_a_name_is_no_unit(heading):
    assert stated_unit(heading) is None


def test_a_size_in_a_heading_is_no_scale():
    assert stated_unit("Ridge (100 MW)") == "MW"


def test_prefixes_and_scales_multiply():
    random = np.random.default_rng(5)
    for _ in range(30):
        prefix, places = random.integers(4), random.integers(1, 4)
        word = ("", "kilo", "Mega", "GIGA")[prefix] + random.choice(["watt", "watt hours", "wattstunden"])
        assert parse_unit(f"{10.0**-places:g} {word}").factor == pytest.approx(10.0 ** (3 * prefix - 6 - places))


@pytest.mark.parametrize(
    ("layout", "name", "speed"),
    [
        ({"names": "ws [nœuds]"}, "ws", 18 * KNOT),
        ({"names": "speed_80m:mph"}, "speed_80m", 18 * 0.44704),
        ({"names": "wind speed in km/h at hub"}, "wind speed at hub", 5),
        ({"names": "fx", "above": "# FX : strongest gust (in 0.1 m/s)"}, "fx", 1.8),
        ({"names": "ws", "above": "Wind speeds are given in kilometres per hour"}, "ws", 5),
        ({"names": "ws", "below": "run 7,,10 m wind\n,,nudos"}, "ws", 18 * KNOT),
        ({"names": "ws,ws_units", "cells": "18,kt"}, "ws", 18 * KNOT),
        ({"names": "ws", "cells": "18 km/h"}, "ws", 5),
        ({"names": "ws", "above": "# Cut-out wind speed: 90 km/h"}, "ws", 18),
        ({"names": "ws", "above": "# Unit: knots", "speed_unit": "km/h"}, "ws", 5),
    ],
)
def test_the_unit_of_speed_is_found_wherever_it_stands(tmp_path, layout, name, speed):
    rows = weather(tmp_path, **{"cells": "18"} | layout)
    assert list(rows[name]) == pytest.approx([speed] * 3)
    assert Facts.of(rows).set_aside == 0


def test_a_general_unit_of_speed_leaves_other_weather_alone(tmp_path):
    rows = weather(tmp_path, "Windgeschwindigkeit,Windrichtung,temp", "18,90,4", above="# Einheit: km/h")
    assert list(rows.iloc[0, 2:]) == pytest.approx([5, 90, 4])


def test_beaufort_is_refused_unless_there_are_finer_speeds(tmp_path):
    with pytest.raises(InputError, match="Beaufort"):
        weather(tmp_path, "wind", "4", above="# Wind in Beaufort")
    rows = weather(tmp_path, "ws,wind:bft", "7,4")
    assert list(rows)[2:] == ["ws"]
    assert "Beaufort" in notes(rows)


@pytest.mark.parametrize(
    ("points", "degrees"),
    [
        (["nne", "South-West", "calm"], [22.5, 225, np.nan]),
        (["S", "broken", "W"], [180, np.nan, 270]),
        (["O", "SSO", "W"], [90, 157.5, 270]),
        (["O", "SSO", "E"], [270, 202.5, 90]),
        (["ZZW", "NO", "Z"], [202.5, 45, 180]),
        (["Nordost", "sud-ouest", ""], [45, 225, np.nan]),
    ],
)
def test_compass_points_become_degrees(tmp_path, points, degrees):
    np.testing.assert_array_equal(weather(tmp_path, "ws,wd", [f"6,{each}" for each in points])["wd"], degrees)


def test_points_that_could_be_east_or_west_are_left_out_with_a_note(tmp_path):
    rows = weather(tmp_path, "ws,wd", ["6,NO", "6,O", "6,N"])
    assert "wd" not in rows
    assert "'wd'" in notes(rows)


def test_sentinels_in_the_wind_are_gaps_but_a_pressure_is_kept(tmp_path):
    rows = weather(tmp_path, "ws,wd,pressure", ["6,99,999.9", "99.9,999,999.9", "7,100,1001"])
    np.testing.assert_array_equal(rows.iloc[:, 2:], [[6, 99, 999.9], [np.nan, np.nan, 999.9], [7, 100, 1001]])


def test_a_flag_blanks_only_its_own_variable(tmp_path):
    rows = weather(tmp_path, "ws,temp,temp_quality", ["6,3,good", "7,0,invalid", "8,4,good"])
    np.testing.assert_array_equal(rows[["ws", "temp"]], [[6, 3], [7, np.nan], [8, 4]])


@pytest.mark.parametrize(("mark", "keys"), [("# ", {}), ("#", {}), ("// ", {}), ("# ", {"time": "# Date and time"})])
def test_a_header_may_be_a_comment(tmp_path, mark, keys):
    rows = power(tmp_path, "# Ridge, turbine 4", f"{mark}Date and time,out", **keys)
    assert list(rows["power_mw"]) == [40, 41, 42]


def run_document(**meta):
    rows = [{"time": f"2023-01-09T{hour}:00:00Z", "wind_speed": 18} for hour in (10, 11, 12)]
    return json.dumps({"meta": meta, "rows": rows})


def test_each_member_of_an_archive_has_its_own_issue_time(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "runs.zip", "w") as archive:
        for hour in ("00", "06"):
            meta = {"referenceTime": f"2023-01-09T{hour}:00:00Z", "updated": "2023-01-09T09:00:00Z"}
            archive.writestr(f"{hour}.json", run_document(**meta, units={"wind_speed": "km/h"}))
    rows = read_weather(path, WeatherSource(files=str(path)))
    assert list(rows["issue_time"].dt.hour) == [0, 0, 0, 6, 6, 6]
    assert list(rows["wind_speed"]) == pytest.approx([5] * 6)


def test_a_creation_time_is_the_issue_time_only_if_a_key_names_it(tmp_path):
    path = written(tmp_path, run_document(created="2023-01-09T08:00:00Z"), "run.json")
    with pytest.raises(InputError, match="no issue time"):
        read_weather(path, WeatherSource(files=str(path)))
    assert set(read_weather(path, WeatherSource(files=str(path), issue_time="meta.created"))["issue_time"].dt.hour) == {
        8
    }


def test_each_workbook_takes_its_date_unit_and_zone_from_its_titles(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "days.zip", "w") as archive:
        for day in (20, 21):
            titles = [[f"Output in kW for {day} March 2023"], ["Printed", "2023-04-02"], ["Times are UTC+2"]]
            archive.writestr(f"{day}.xlsx", workbook([*titles, ["Clock", "out"], ["10:00", 500], ["11:00", 700]]))
    rows = power_of(path)
    assert list(rows["time"]) == [pd.Timestamp(f"2023-03-{day} {hour}:00Z") for day in (20, 21) for hour in (8, 9)]
    assert list(rows["power_mw"]) == pytest.approx([0.5, 0.7] * 2)


@pytest.mark.parametrize(
    "above", ["Export date: 2023-04-02", "Generated on 2023-04-02", "From 2023-04-01 to 2023-04-02"]
)
def test_a_date_that_may_not_be_the_rows_is_not_taken(tmp_path, above):
    with pytest.raises(InputError, match="time"):
        power_of(written(tmp_path, f"{above}\nHour,out\n1,5\n2,6\n"))


def test_a_column_of_units_may_be_punctuated_and_an_unknown_one_is_named(save):
    def rows(unit):
        return power_of(save(f"time,out,unit\n2023-05-01 01:00,4000,{unit}\n2023-05-01 02:00,5000,{unit}\n"))

    assert rows("[kW]")["power_mw"].tolist() == rows("kW.")["power_mw"].tolist() == [4, 5]
    assert "'hp' in column 'unit' is no known unit" in " ".join(Facts.of(rows("hp")).notes)
