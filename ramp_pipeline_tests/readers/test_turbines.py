from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config import PowerSource, load_config
from ramp_pipeline.pipeline.ingestion import staging
from ramp_pipeline.pipeline.ingestion.parsed_files import Feed
from ramp_pipeline.readers.joining import POWER_KEYS, read_feed
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.series_checks import NeedsKey
from ramp_pipeline.readers.turbine_sums import Summing, TurbineSum

TIMES = pd.date_range("2022-01-31 22:00", periods=24, freq="10min")
WIND = np.linspace(0.2, 1, 24)


def write(path, times=TIMES, **columns):
    path.parent.mkdir(exist_ok=True)
    pd.DataFrame({"time": times, **columns}).to_csv(path, index=False)


def read(folder, **keys):
    source = PowerSource(files="x", **keys)
    paths = sorted(folder.rglob("*.csv"))
    rows, notes = read_feed(paths, lambda path: read_power(path, source, 20, timedelta(0)), POWER_KEYS)
    return rows["power_mw"].to_numpy(), " ".join(notes)


@pytest.mark.parametrize("pattern", ["WTG_0{}_{}.csv", "wea{}/{}.csv", "mast {} {}.csv"])
def test_turbines_of_unequal_size_are_summed_and_a_silent_one_is_scaled_for(tmp_path, pattern):
    for size in (2, 3, 4):
        power = np.where((size == 4) & (np.arange(24) > 8), np.nan, size * WIND)
        write(tmp_path / pattern.format(size, "2022-01"), TIMES[:14], power=power[:14])
        write(tmp_path / pattern.format(size, "2022-02"), TIMES[12:], power=power[12:])
    power, notes = read(tmp_path, sum_over="files")
    np.testing.assert_allclose(power, 9 * WIND)
    assert "4 in 15 rows" in notes


def test_turbine_files_are_refused_without_the_key(tmp_path):
    for name in ("WEA 1", "WEA 2"):
        write(tmp_path / f"{name}.csv", power=WIND)
    with pytest.raises(NeedsKey, match="sum_over"):
        read(tmp_path)


def test_a_project_sums_as_ramp_read_does_and_new_rows_leave_the_past_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_REST_S", 0)
    random = np.random.default_rng(3)
    power = np.where(random.random(120) < 0.2, np.nan, random.uniform(0, 3, 120))
    farm = 'name = "a"\ncapacity_mw = 20\npower = {files = "*.csv", sum_over = "mill"}'
    (tmp_path / "ramp.toml").write_text(f'name = "a"\n[[farms]]\n{farm}')
    sums = []
    for count in (80, 120):
        write(tmp_path / "p.csv", TIMES.repeat(5)[:count], mill=list("vwxyz" * 24)[:count], power=power[:count])
        intake = staging.take_in(tmp_path, load_config(tmp_path / "ramp.toml"))
        sums.append(intake.read(Feed("a"), ["2022-01", "2022-02"])["power_mw"].to_numpy())
    np.testing.assert_array_equal(sums[0], sums[1][:16])
    np.testing.assert_array_equal(sums[1], read(tmp_path, sum_over="mill")[0])


@pytest.mark.parametrize(
    ("values", "unit", "key", "expected"),
    [(9e4 + np.cumsum(WIND), "MWh", "counter", 6 * WIND[1:]), (-15 * WIND, "MW", "export_is_negative", 15 * WIND)],
)
def test_a_series_that_is_not_power_asks_for_its_key(tmp_path, values, unit, key, expected):
    write(tmp_path / "p.csv", power=values)
    with pytest.raises(NeedsKey, match=key):
        read(tmp_path, unit=unit)
    np.testing.assert_allclose(read(tmp_path, unit=unit, **{key: True})[0], expected)


def test_values_logged_on_change_hold_until_the_next_stamp(tmp_path):
    seconds = [0, 5, 10, 15, 140, 411, 900, 1333, 1790, 1800, 2700, 3600]
    write(tmp_path / "p.csv", TIMES[0] + pd.to_timedelta(seconds, "s"), power=[2] * 6 + [4] * 4 + [8, 1])
    with pytest.raises(NeedsKey, match="logged on change"):
        read(tmp_path)
    np.testing.assert_allclose(read(tmp_path, logged_on_change=True)[0], [3, 6])


def test_sentinels_and_bad_quality_are_gaps_but_own_use_is_a_reading(tmp_path):
    write(
        tmp_path / "p.csv", TIMES[:6], power=[5, 65535, 65535, -0.02, 0, 7], Qualität=[*["gut"] * 4, "ungültig", "gut"]
    )
    np.testing.assert_array_equal(read(tmp_path)[0], [5, np.nan, np.nan, -0.02, np.nan, 7])


def long_table(**by_turbine):
    return pd.concat(
        pd.DataFrame({"time": TIMES.tz_localize("UTC"), "turbine": name, "interval_s": 600, "capacity_mw": 9.0} | own)
        for name, own in by_turbine.items()
    )


def test_a_turbine_that_stopped_before_it_fell_silent_is_not_scaled_for():
    stopped = np.select([np.arange(24) < 10, np.arange(24) < 14], [3 * WIND, 0], np.nan)
    rows = long_table(a={"power_mw": 3 * WIND}, b={"power_mw": 3 * WIND}, c={"power_mw": stopped})
    np.testing.assert_allclose(TurbineSum(Summing()).add(rows)["power_mw"][10:], 6 * WIND[10:])


def test_a_silent_turbine_is_scaled_for_until_a_dated_fall_in_capacity_retires_it():
    gone = np.where(np.arange(24) < 8, 3 * WIND, np.nan)
    rows = long_table(a={"power_mw": 3 * WIND}, b={"power_mw": 3 * WIND}, c={"power_mw": gone})
    farm = TurbineSum(Summing(), capacity_falls=[TIMES[15].to_datetime64()]).add(rows)
    np.testing.assert_allclose(farm["power_mw"], np.where(np.arange(24) <= 15, 9, 6) * WIND)


def test_each_turbines_own_capacity_and_available_power_add_up():
    def turbine(size_mw, reports=True):
        power = np.where(reports, size_mw * WIND, np.nan)
        return {"power_mw": power, "capacity_mw": float(size_mw), "available_mw": np.where(reports, size_mw, np.nan)}

    rows = long_table(a=turbine(2), b=turbine(4), c=turbine(3, np.arange(24) < 1))
    farm = TurbineSum(Summing(own_capacities=True, own_signals=True)).add(rows)
    np.testing.assert_allclose(farm[["capacity_mw", "available_mw"]], 9)
    np.testing.assert_allclose(farm["power_mw"], 9 * WIND)
