"""What the first screen says of outages, limits and trips."""

import base64
import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.alerts.announcer import State
from ramp_pipeline.pipeline.live.snapshot import Snapshot, latest_path
from ramp_pipeline.report.forecast_view import read_feeds
from ramp_pipeline.report.live_page import render_live_part
from ramp_pipeline.report.page import render_chart
from ramp_pipeline.verification.score_text import cause_tables
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config, make_history

LINES = {"available", "limit", "possible", "capacity"}


@pytest.fixture
def forecast(first_run):
    return Snapshot.read(latest_path(first_run / "data")).view(make_config(), "farm1", State())


def lines_and_tips(forecast):
    chart = render_chart(forecast)
    image = base64.b64decode(re.search(r'src="data:[^,]+,([^"]+)"', chart)[1]).decode()
    return {name for name in LINES if f">{name}</text>" in image}, chart.partition("data-tips")[2]


def test_a_plain_farms_chart_stays_plain(forecast):
    assert lines_and_tips(forecast)[0] == set()


def test_a_stop_a_limit_and_a_change_of_capacity_are_drawn_in_their_own_megawatts(forecast):
    rows = forecast.rows.assign(capacity_mw=500, available_mw=[500, 200] * 4, limit_mw=[np.nan, 150] * 4)
    rows = rows.assign(power_mw=140, possible_mw=[140, 400] * 4, q05_mw=111, q95_mw=150)
    lines, tips = lines_and_tips(replace(forecast, table=rows))
    assert lines == LINES
    assert tips.count("expected 140 MW (111 to 150), available 200 MW, limit 150 MW, possible 400 MW") == 4
    assert tips.count("expected 140 MW (111 to 150), up") == 4


def test_tables_with_no_columns_in_megawatts_and_no_cause_still_render(forecast):
    old = replace(
        forecast,
        table=forecast.table.drop(
            columns=[name for name in forecast.table if name.endswith("_mw") and name != "power_mw"]
        ),
        all_episodes=forecast.all_episodes.drop(columns="cause", errors="ignore"),
    )
    assert lines_and_tips(old) == lines_and_tips(forecast)
    assert "None is in force or ahead" in render_live_part(old, "", "", {})


def test_a_trip_is_told_with_its_farm_and_its_loss(forecast):
    incidents = [
        {"farm": farm, "status": "tripped", "since": SPLIT.isoformat(), "lost_mw": lost_mw}
        for farm, lost_mw in (("farm1", 61.2), ("farm2", 80))
    ]
    tripped = replace(forecast, table=forecast.table.assign(status="tripped"), alarms=[])
    assert "Output has fallen to nothing" in tripped.cautions[0]
    (told,) = replace(tripped, incidents=incidents).cautions
    assert told.startswith("farm1 seems to have tripped at Wed 00:00, and lost 61 MW.")
    assert [each[:5] for each in replace(tripped, incidents=incidents, target="total").cautions] == ["farm2", "farm1"]


@pytest.mark.parametrize(
    ("delay", "silent_steps", "status"),
    [("0min", 0, "ok"), ("0min", 1, "late"), ("70min", 2, "ok"), ("70min", 3, "late")],
)
def test_a_power_feed_is_ok_within_its_delay_even_where_cleaning_blanks_it(delay, silent_steps, status):
    history = make_history(make_config())
    metered = history.metered.fillna(0.5)
    metered.loc[metered.index > SPLIT - silent_steps * HOUR] = np.nan
    history = replace(history, metered=metered, measured=history.measured * np.nan)
    config = make_config(farms=[{"name": "farm1", "capacity_mw": 100, "power": {"files": "-", "delay": delay}}])
    (feed,) = read_feeds(SimpleNamespace(config=config), history, SPLIT, {}, ())
    assert (feed.status, feed.age) == (status, silent_steps * HOUR)


def test_scores_are_split_by_cause_only_where_there_is_more_than_wind():
    scores = pd.DataFrame(
        {"ramps": [8, 2], "caught": [4, 2], "caught_share": [0.5, 1], "false_episodes": [3, 0]},
        pd.MultiIndex.from_product([["scenarios"], ["wind", "outage"]], names=["forecaster", "cause"]),
    )
    assert cause_tables(SimpleNamespace(by_cause=scores[:1])) == {}
    (table,) = cause_tables(SimpleNamespace(by_cause=scores)).values()
    assert table.loc["scenarios: outage"].tolist() == ["2", "100%", "0"]
