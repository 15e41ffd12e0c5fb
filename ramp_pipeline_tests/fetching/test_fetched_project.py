"""From one meter file and a position to live forecasts."""

import shlex

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.definitions import defs
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, Dynamical, downloaded
from ramp_pipeline_tests.fleets import SPLIT, START, edit_settings, fleet
from ramp_pipeline_tests.manual import commands
from ramp_pipeline_tests.web import serving

pytestmark = pytest.mark.slow
SHIFT = (5 * 365 + 1) * DAY  # so that ICON-EU's archive begins four weeks before the power ends
END, FARM = SPLIT + SHIFT, fleet()["farm1"]
SPEED = FARM.weather.query("wind_speed > 0").groupby("valid_time")["wind_speed"].last()
GEFS = "noaa-gefs-forecast-35-day"
UNUSABLE = {"gefs": "", "hrrr": "", "ecmwf-ensemble": f'since = "{END - 2 * DAY:%Y-%m-%d}"\n'}
"""One is down, one refuses the position, and one begins after the power ends."""


def wind(run, leads):
    return np.interp((run - SHIFT - START) / HOUR + leads, (SPEED.index - START) / HOUR, SPEED) + run.hour / 20


def test_two_commands_lead_to_a_forecast_and_a_replay_equals_it_though_a_run_was_late(tmp_path, ramp):
    power = FARM.power.assign(time=FARM.power["time"] + SHIFT)
    power[power["time"] < END - 2 * DAY].to_csv(tmp_path / "meter.csv", index=False)
    init, run = (shlex.split(line)[1:] for line in commands("README.md", "ramp")[:2])

    def forecast(hours, *more):
        ramp(tmp_path, "forecast", "--at", (END + hours * HOUR).isoformat(), "--out", "f.parquet", *more)
        return pd.read_parquet(tmp_path / "f.parquet")

    with serving(service := Dynamical(wind=wind, absent={END, END - 9 * DAY}, down={GEFS})) as server:
        said = ramp(tmp_path, *init, "--stamp", "end", "--weather-key", f"url={server.url}").out
        assert "2021-05-01" in said and "not for commercial use" in said and not server.requests
        for name, keys in UNUSABLE.items():
            edit_settings(tmp_path, "", f'[[farms.weather]]\nprovider = "{name}"\nurl = "{server.url}"\n{keys}')
        edit_settings(tmp_path, 'horizon = "48h"', 'horizon = "12h"')
        edit_settings(tmp_path, "", "[training]\nholdout = 0\n[methods.scenarios]\nlandmarks = 60\nmembers = 60\n")
        ran = ramp(tmp_path, *run, "--until", END.isoformat())
        assert "Ramp alerts" in ran.out and "gefs: FAILED" in ran.err and "hrrr: FAILED: it refuses" in ran.err
        assert all(f"'{name}' does not overlap its power" in ran.err for name in UNUSABLE)
        assert "too few weather runs" not in ran.err
        page = (tmp_path / "data/reports/report.html").read_text()
        assert "NOAA GFS, through dynamical.org" in page and "never appeared: 1" in page
        assert "ECMWF AIFS, through dynamical.org" in page and "DWD ICON-EU, through dynamical.org" in page
        assert "Left out by a failed fetch" in page and '<td class="">99%</td>' in page
        assert "4 series" in ramp(tmp_path, "fetch", "--check", "--until", END.isoformat(), code=2).out

        power.to_csv(tmp_path / "meter.csv", index=False)
        waiting = forecast(7, "--issue")
        service.absent.remove(END)
        served = forecast(8, "--issue")
        assert set(served["status"]) == {"ok"}
        asked = len(server.requests)
        for hours, live in ((7, waiting), (8, served)):
            pd.testing.assert_frame_equal(forecast(hours), live)
        assert len(server.requests) == asked

        service.absent.clear()
        backfill(tmp_path, "2026-03")
        assert END - 9 * DAY in set(downloaded(tmp_path)["issue_time"])

    edit_settings(tmp_path, "", '[fetching]\nlive_budget = "1s"\n')
    assert forecast(13, "--issue")["status"].str.contains("fetch_failed").all()
    assert "gfs: FAILED" in ramp(tmp_path, "fetch", "--check", code=2).out


def backfill(folder, month):
    with pytest.MonkeyPatch.context() as patch, open_instance(folder / "data", Services()) as instance:
        patch.setenv("RAMP_PROJECT", str(folder))
        tags = {"ramp/until": END.isoformat()}
        assert (
            defs.resolve_job_def("fetch").execute_in_process(instance=instance, partition_key=month, tags=tags).success
        )
