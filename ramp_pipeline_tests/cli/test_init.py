import inspect
import re
from pathlib import Path

import pandas as pd
import pytest

from ramp_pipeline import readers
from ramp_pipeline.cli.init import init
from ramp_pipeline.config import PowerSource
from ramp_pipeline.onboarding.project_draft import draft_settings
from ramp_pipeline.onboarding.questions import Questions
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import SPLIT, deliver

TIMES = pd.date_range("2021-03-13", periods=96, freq="15min")


@pytest.fixture
def export(tmp_path):
    """Two monthly files in local time, with a forecast and a capacity beside the power."""
    for month in (0, 1):
        columns = {"Forecast [MW]": 50.5, 'Output "net" [MW]': range(96), "Capacity [MW]": 100 + 20 * month}
        table = pd.DataFrame({"When": (TIMES + pd.DateOffset(months=month)).strftime("%d.%m.%Y %H:%M"), **columns})
        table.to_csv(tmp_path / f"export_2021-0{3 + month}.csv", sep=";", index=False)
    return tmp_path


def test_it_names_only_what_the_files_cannot_tell_and_takes_that_as_flags(export, ramp):
    said = ramp(export, "init", code=2)
    assert all(words in said.out for words in ("2 file(s)", "every 15min", "2021-03-13 to 2021-04-13", "1 gaps"))
    assert [line.split()[0] for line in said.err.splitlines()[1:]] == ["--timezone", "--stamp"]
    assert [line.split(": ")[-2] for line in ramp(export, "run", code=2).err.splitlines()] == [
        "farms[1].power.timezone",
        "farms[1].power.stamp",
    ]

    ramp(export, "init", "--timezone", "Europe/Berlin", "--stamp", "start")
    project = Project.open(export)
    assert project.config.farms[0].capacity_mw == 120
    rows = take_in(project.root, project.config).raw(["2021-03"], []).power["farm1"]
    assert rows.iloc[1][["time", "power_mw", "capacity_mw"]].tolist() == [pd.Timestamp("2021-03-12T23:30Z"), 1, 100]
    assert "--force" in ramp(export, "init", code=2).err


def test_at_a_terminal_it_asks(export):
    answers = iter(["Europe/Berlin", "start", "", "55.5, 7.8"])
    draft = draft_settings(export, ["export_*.csv"], [], Questions({}, lambda _: next(answers)))
    assert 'timezone = "Europe/Berlin"' in draft.text and 'stamp = "start"' in draft.text
    assert "latitude = 55.5" in draft.text and 'provider = "gfs"' in draft.text


def test_each_farm_gets_its_own_weather(tmp_path, ramp):
    deliver(tmp_path, SPLIT)
    ramp(tmp_path, "init", "--stamp", "end", "--capacity-mw", 120, "--capacity-mw", 80)
    config = Project.open(tmp_path).config
    assert [(farm.capacity_mw, farm.power.files, [each.files for each in farm.weather]) for farm in config.farms] == [
        (120, "raw/farm1_power.csv", ["raw/farm1_weather.csv"]),
        (80, "raw/farm2_power.csv", ["raw/farm2_weather.csv"]),
    ]
    assert config.step == pd.Timedelta("1h")


def test_a_wide_file_can_hold_several_farms(tmp_path, ramp):
    pd.DataFrame({"time": TIMES.tz_localize("UTC"), "../a": 0.2, "b": 0.4}).to_csv(tmp_path / "wide.csv", index=False)
    ramp(tmp_path, "init", "--column", "../a", "--column", "b", "--each-column", "--stamp", "end", "--capacity-mw", 9)
    assert [(farm.name, farm.power.unit) for farm in Project.open(tmp_path).config.farms] == [
        ("a", "fraction"),
        ("b", "fraction"),
    ]


def test_a_wrong_answer_writes_nothing(export, ramp):
    assert "Europe/Berlin" in ramp(export, "init", "--timezone", "Europe/Berln", "--stamp", "start", code=2).err
    assert not (export / "ramp.toml").exists()


CLOCK = ("--timezone", "Europe/Berlin", "--stamp", "start")


@pytest.mark.parametrize("weather", [(), ("--weather", ".")])
def test_a_forecast_beside_the_power_stands_in_for_weather_on_the_same_clock(export, ramp, weather):
    assert "--variable 'Forecast [MW]'" in ramp(export, "init", *CLOCK).out
    ramp(export, "init", "--force", *CLOCK, *weather, "--variable", "Forecast [MW]", "--available", "6h")
    project = Project.open(export)
    raw = take_in(project.root, project.config).raw(["2021-04"], ["2021-04"])
    runs = raw.weather["farm1", "weather1"]
    assert set(runs["valid_time"]) >= set(raw.power["farm1"]["time"][1:]) and project.config.timezone == "Europe/Berlin"
    assert runs["Forecast [MW]"].iloc[-1] == 50.5 / 120


def test_the_measurements_cannot_stand_in_for_weather(export, ramp):
    leak = ("--variable", 'output "net" [MW]', "--available", "6h")
    assert "read the future" in ramp(export, "init", *CLOCK, *leak, code=2).err


def test_every_key_that_a_reader_names_can_be_given():
    messages = "".join(path.read_text() for path in Path(readers.__file__).parent.rglob("*.py"))
    named = set(re.findall(r"`([a-z_]+)`", messages)) & set(PowerSource.model_fields)
    assert {"time", "interval", "missing"} <= named <= {"files", *inspect.signature(init).parameters}


def test_a_weather_key_that_a_message_names_can_be_given(export, ramp):
    (export / "runs.csv").write_text(
        "issued,time,kind,ws\n" + "".join(f"{TIMES[0]},{TIMES[9]},{n}x,{n}\n" for n in (1, 2))
    )
    assert "Set --weather-key where=…" in ramp(export, "init", *CLOCK, code=2).err
    ramp(export, "init", *CLOCK, "--weather-key", "where=kind=1x", "--weather-key", "speed_unit=kn")
    (source,) = Project.open(export).config.farms[0].weather
    assert (source.where, source.speed_unit) == ({"kind": "1x"}, "kn")


def test_a_file_with_power_and_wind_gives_both_for_the_chosen_site(tmp_path, ramp):
    sites = [
        pd.DataFrame({"at": TIMES, "site": name, "p": 7.0, "u": wind, "v": 1.5}) for name, wind in (("a", 3), ("b", 4))
    ]
    pd.concat(sites).to_csv(tmp_path / "site.csv", index=False)
    said = ramp(tmp_path, "init", code=2)
    assert "wind too: u, v" in said.out and "which column holds the measured power? (p, u, v)" in said.err
    answers = ("--column", "p", "--unit", "MW", "--capacity-mw", 9, "--where", "site=a", "--available", "6h")
    ramp(tmp_path, "init", *CLOCK, *answers)
    runs = take_in(tmp_path, Project.open(tmp_path).config).raw([], ["2021-03"]).weather["farm1", "weather1"]
    assert runs.iloc[:, 2:].drop_duplicates().to_dict("list") == {"u": [3], "v": [1.5]}


def test_yearly_files_are_one_farm_and_numbered_farms_are_not(tmp_path, ramp):
    for farm, year in ((1, 21), (1, 22), (2, 21), (2, 22)):
        table = pd.DataFrame({"time": TIMES + pd.DateOffset(years=year - 21), "power_mw": 5})
        table.to_csv(tmp_path / f"पवन{farm}_{year}.csv", index=False)
    ramp(tmp_path, "init", *CLOCK, "--capacity-mw", 9, "--name", "ทุ่งกังหัน")
    farms = Project.open(tmp_path).config.farms
    assert [(farm.name, farm.power.files) for farm in farms] == [("पवन1", "पवन1_*.csv"), ("पवन2", "पवन2_*.csv")]
