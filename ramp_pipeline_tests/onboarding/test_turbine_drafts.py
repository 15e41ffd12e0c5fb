"""`ramp init` on what a farm's owner has: turbines' exports, meters and stop logs."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.onboarding.power_columns import is_active_power

TIMES = pd.date_range("2023-05-14 00:10", periods=36, freq="10min")
KW = 900 + 7.0 * (np.arange(36) % 11)
CLOCK = ("--timezone", "UTC", "--stamp", "end")
OTHER_SIGNALS = ["Reactive power (kvar)", "Power, Minimum (kW)", "Potential power (kW)", "Power setpoint (kW)"]


def save(path, columns, title=""):
    path.parent.mkdir(exist_ok=True)
    path.write_text(title + pd.DataFrame(columns).to_csv(index=False), encoding="utf-8")


@pytest.fixture
def init(ramp, tmp_path):
    def init(*options, code=0):
        said = ramp(tmp_path, "init", "--capacity-mw", 6, *options, code=code)
        return tomllib.loads((tmp_path / "ramp.toml").read_text())["farms"], said

    return init


@pytest.mark.parametrize(
    ("name", "title"),
    [("WEA{}.csv", ""), ("wtg_0{}/2023-05.csv", ""), ("Data_Moor_{0}_2023-05-14_71{0}.csv", "# Turbine: Moor {}\n")],
)
def test_a_file_for_each_turbine_is_one_farm(tmp_path, init, name, title):
    for number in (1, 2, 3):
        signals = {f"Temperature {sensor} (°C)": 40.0 for sensor in range(45)} | dict.fromkeys(OTHER_SIGNALS, 5.0)
        columns = {"time": TIMES, **signals, "Active power avg (kW)": KW + number}
        save(tmp_path / name.format(number), columns, title.format(number))
    (farm,), said = init(*CLOCK)
    assert (farm["power"]["sum_over"], farm["power"]["column"]) == ("files", "Active power avg (kW)")
    assert "Turbines summed: 3" in said.out


def test_a_turbine_column_is_summed_over(tmp_path, init):
    columns = {"time": TIMES.repeat(2), "Anlage": [11, 12] * 36, "Wind": 7.5, "Wirkleistung [kW]": KW.repeat(2)}
    save(tmp_path / "park.csv", columns)
    (farm,), _ = init(*CLOCK)
    assert (farm["power"]["sum_over"], farm["power"]["column"]) == ("Anlage", "Wirkleistung [kW]")


def test_a_column_for_each_turbine_is_summed(tmp_path, init):
    signals = {f"WTG0{number}_{signal}": KW for number in (1, 2) for signal in ("ActivePower_kW", "ReactivePower")}
    save(tmp_path / "park.csv", {"time": TIMES, **signals})
    (farm,), _ = init(*CLOCK)
    assert farm["power"]["column"] == ["WTG01_ActivePower_kW", "WTG02_ActivePower_kW"]
    assert farm["power"]["sum_over"] == "columns"


def test_active_power_is_told_from_its_neighbours():
    assert all(
        map(is_active_power, ["Power (kW)", "P_avg", "Grd_Prod_Pwr_Avg", "Potencia activa", "wtc_ActPower_mean"])
    )
    assert not any(map(is_active_power, [*OTHER_SIGNALS, "P_max", "Blindleistung", "Power factor", "Energy (kWh)"]))


def test_two_columns_of_active_power_are_asked_about(tmp_path, init):
    save(tmp_path / "T1.csv", {"time": TIMES, "Pitch": 1.5, "Power (kW)": KW, "Grid power (kW)": KW})
    _, said = init(*CLOCK, code=2)
    assert "(Power (kW), Grid power (kW), Pitch)" in said.err


@pytest.mark.parametrize("unit", ["W", "Wh", "GWh", "%"])
def test_what_the_file_states_is_neither_asked_nor_set(tmp_path, init, unit):
    save(tmp_path / "a.csv", {"Interval start": TIMES, f"Output ({unit})": KW / 1e3}, "# Time zone: Europe/Oslo\n")
    (farm,), _ = init()
    assert farm["power"].keys() == {"files", "column"}


@pytest.mark.parametrize(
    ("key", "heading", "values"),
    [("counter", "Meter (kWh)", 5e6 + KW.cumsum() / 6), ("export_is_negative", "Net (kW)", -KW)],
)
def test_a_meters_habit_is_drafted(tmp_path, init, key, heading, values):
    save(tmp_path / "a.csv", {"time": TIMES, heading: values})
    (farm,), _ = init(*CLOCK)
    assert farm["power"][key] is True


def test_stamps_logged_on_change_are_asked_about(tmp_path, ramp, init):
    times = TIMES[0] + pd.to_timedelta(np.random.default_rng(1).exponential(400, 36).cumsum().round(), unit="s")
    save(tmp_path / "a.csv", {"time": times, "power_kw": KW})
    assert "--logged-on-change" in ramp(tmp_path, "init", *CLOCK, "--capacity-mw", 6, code=2).err
    (farm,), _ = init(*CLOCK, "--logged-on-change")
    assert farm["power"]["logged_on_change"] is True


@pytest.fixture
def turbines(tmp_path):
    for number in (1, 2, 3):
        save(tmp_path / f"T{number}.csv", {"time": TIMES, "power_kw": KW + number})


@pytest.mark.usefixtures("turbines")
def test_a_stop_log_is_drafted_without_its_warnings(tmp_path, init):
    log = {"WEA": ["T1", "T2"], "Beginn": TIMES[[2, 9]], "Dauer": ["0:45:00", "1:00:00"], "Typ": ["Störung", "Warnung"]}
    save(tmp_path / "meldungen.csv", log)
    (farm,), _ = init(*CLOCK)
    columns = {"start": "Beginn", "duration": "Dauer", "part": "WEA"}
    expected = {"files": "meldungen.csv", **columns, "part_mw": 2, "where": {"Typ": "Störung"}, "timezone": "UTC"}
    assert farm["outages"] == [expected]


@pytest.mark.usefixtures("turbines")
def test_a_log_for_each_turbine_is_one_source(tmp_path, init):
    for number in (1, 3):
        save(tmp_path / f"T{number}_alarms.csv", {"Detected": TIMES[[4]], "Reset": TIMES[[8]], "Description": "Pitch"})
    (farm,), said = init(*CLOCK, "--part-mw", 2.3)
    assert [(log["files"], log["part"], log["part_mw"]) for log in farm["outages"]] == [("T*_alarms.csv", "files", 2.3)]
    assert "2 in 2 file(s), on 2 turbine(s)" in said.out and "Turbines summed: 3" in said.out


def test_readings_with_a_start_an_end_and_a_status_are_no_stop_log(tmp_path, init):
    save(tmp_path / "status.csv", {"start": TIMES[:-1], "end": TIMES[1:], "value": KW[1:], "status": "final"})
    (farm,), _ = init("--timezone", "UTC", "--unit", "kW")
    assert farm["power"]["column"] == "value" and "outages" not in farm
