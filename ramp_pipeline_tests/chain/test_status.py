from dataclasses import replace

import pandas as pd
import pytest

from ramp_pipeline.chain.status import find_status, usual_run_gaps
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config, make_history

NOW = SPLIT + 4 * HOUR  # the run of midnight arrived at 02:00


@pytest.fixture(scope="module")
def history():
    history = make_history(make_config())
    return replace(history, power=history.power.fillna(0.5), measured=history.measured.fillna(0.5))


def status(history, target="total", gaps=None):
    gaps = gaps or {"farm1/weather1": 12 * 3600, "farm2/weather1": 12 * 3600}
    return list(find_status(history, pd.DatetimeIndex([NOW]), target, 8, {}, gaps, uses_weather=True))


def keep_runs(history, farm, keep):
    feeds = (replace(feed, table=feed.runs[keep(feed.runs)]) if feed.farm == farm else feed for feed in history.weather)
    return replace(history, weather=tuple(feeds))


def test_sound_feeds_are_ok(history):
    assert usual_run_gaps(history) == {"farm1/weather1": 12 * 3600, "farm2/weather1": 12 * 3600}
    assert status(history) == ["ok"] * 8


def test_a_silent_farm_is_named_on_the_total_and_leaves_its_neighbour_ok(history):
    silent = replace(history, power=history.power.assign(farm2=float("nan")))
    assert [status(silent, target)[0] for target in ("total", "farm1", "farm2")] == [
        "power_missing:farm2",
        "ok",
        "power_missing",
    ]


def test_a_gap_that_is_still_being_filled_is_late(history):
    assert status(replace(history, measured=history.measured.assign(farm1=float("nan"))))[0] == "power_late:farm1"


def test_a_run_that_has_not_come_is_late(history):
    assert status(keep_runs(history, "farm1", lambda runs: runs["issue_time"] != SPLIT))[0] == "weather_late:farm1"


def test_only_the_leads_beyond_the_runs_are_short(history):
    short = keep_runs(history, "farm1", lambda runs: runs["valid_time"] <= NOW + 5 * HOUR)
    assert status(short) == ["ok"] * 5 + ["weather_short"] * 3


def test_a_project_with_no_weather_says_so(history):
    assert status(replace(history, weather=())) == ["no_weather"] * 8
