"""Which channel hears what: limits, guesses, acknowledgements and escalation."""

import json

import pandas as pd
import pytest

from ramp_pipeline.alerts.announcer import open_announcer, read_alerts
from ramp_pipeline.alerts.forecast_notices import announce
from ramp_pipeline.alerts.sending import deliver
from ramp_pipeline.chain.episode_table import episode_table
from ramp_pipeline.config.delivery_settings import Delivery
from ramp_pipeline_tests.fleets import HOUR, SPLIT, make_config
from ramp_pipeline_tests.web import serving

START = SPLIT + 20 * HOUR


class Room:
    def __init__(self, root, server, **limits):
        delivery = Delivery(channels=[{"service": "ntfy", "url": server.url, "topic": "a", **limits}])
        self.root, self.server, self.config = root, server, make_config().model_copy(update={"delivery": delivery})
        self.time = SPLIT

    def forecast(self, probability=0.6, size_mw=50, status="ok"):
        self.time += HOUR
        shared = {"target": "total", "issue_time": self.time, "status": status}
        leads = {"up_probability": probability, "up_alert": True, "down_probability": 0, "down_alert": False}
        episode = {
            "rule": "ramp",
            "direction": "up",
            "probability": probability,
            "size_mw": size_mw,
            "start": START,
            "drivers": "",
        }
        episode |= {"first_valid_time": START, "last_valid_time": START, "duration_h": 4, "rate_mw_per_h": 9}
        with open_announcer(self.root, self.config) as announcer:
            announce(
                announcer,
                self.config,
                pd.DataFrame([shared | leads | {"valid_time": START}]),
                episode_table([shared | episode]),
            )
        return self.heard()

    def acknowledge(self, after=0 * HOUR):
        episode_id = read_alerts(self.root)["episode_id"][0]
        with open_announcer(self.root, self.config) as announcer:
            announcer.acknowledge(episode_id, "the night shift", self.time + after)

    def heard(self, after=0 * HOUR):
        self.server.requests.clear()
        deliver(self.root, self.config.delivery, self.time + after)
        return [json.loads(each.body)["title"].split()[3] for each in self.server.requests]


@pytest.fixture
def server():
    with serving(lambda _: (200, "")) as found:
        yield found


@pytest.mark.parametrize(
    "limits", [{"targets": ["farm1"]}, {"kinds": ["stale"]}, {"min_size_mw": 51}, {"min_probability": 0.7}]
)
def test_a_channel_hears_nothing_outside_its_limits(tmp_path, server, limits):
    assert Room(tmp_path, server, **limits).forecast() == [] and len(read_alerts(tmp_path)) == 1


@pytest.mark.parametrize("first", [{"probability": 0.5}, {"status": "weather_short"}])
def test_an_episode_is_raised_once_it_meets_the_limits_or_is_no_longer_a_guess(tmp_path, server, first):
    room = Room(tmp_path, server, min_probability=0.55)
    assert [room.forecast(**first), room.forecast(), room.forecast()] == [[], ["raised"], []]
    assert len((tmp_path / "data/alerts/alerts.jsonl").read_text().splitlines()) == 1


def test_a_project_with_no_weather_sends_its_guesses(tmp_path, server):
    assert Room(tmp_path, server).forecast(status="no_weather") == ["raised"]


def test_an_acknowledged_episode_speaks_again_only_if_it_worsens(tmp_path, server):
    (room := Room(tmp_path, server)).forecast()
    room.acknowledge()
    assert [room.forecast(size_mw=size) for size in (30, 30, 30, 80, 80)] == [["acknowledged"], [], [], [], ["updated"]]
    assert read_alerts(tmp_path)["details"][1]["by"] == "the night shift"


@pytest.mark.parametrize(("minutes", "expected"), [(10, []), (20, ["raised", "acknowledged"])])
def test_an_escalating_channel_gets_only_what_nobody_acknowledged_in_time(tmp_path, server, minutes, expected):
    room = Room(tmp_path, server, unacknowledged_after="15min")
    assert room.forecast() == []
    room.acknowledge(minutes / 60 * HOUR)
    assert room.heard(HOUR / 2) == expected
