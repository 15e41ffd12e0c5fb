"""An alarm's life: its priority, its link, shelving, and its return to normal."""

import json
import random
from urllib.parse import quote

import numpy as np
import pytest

from ramp_pipeline.alerts.announcer import Alarm, read_state
from ramp_pipeline.alerts.outbox import open_outbox
from ramp_pipeline.config.console_settings import Console
from ramp_pipeline.errors import ConfigError
from ramp_pipeline_tests.alerts.night_shift import NightShift, at
from ramp_pipeline_tests.fleets import HOUR, write_project
from ramp_pipeline_tests.web import serving

RAMPS, DEGRADED = "total/ramp/up", "degraded/total"


@pytest.fixture(scope="module")
def one_server():
    with serving(lambda _: (202, "")) as found:
        yield found


@pytest.fixture
def server(one_server, monkeypatch):
    monkeypatch.setenv("ROUTING_KEY", "0" * 32)
    one_server.requests.clear()
    return one_server


@pytest.fixture
def shift(tmp_path, server):
    return NightShift(tmp_path, server)


@pytest.mark.parametrize(
    ("readings", "outcome", "measured_mw"),
    [
        ({9: 0.3, 10: 0.55, 11: 0.72}, "came", 62),
        ({10: 0.35}, "did_not_come", None),
        ({10: 0.99, 11: 0.1}, "did_not_come", None),  # a spike
        ({9: np.nan, 13: 0.1}, "unknown", None),
    ],
)
def test_an_episode_ends_with_what_came_of_it(shift, readings, outcome, measured_mw):
    for hour, power in readings.items():
        shift.power[at(hour) :] = power
    for hour in (5, 10, 15, 17):
        shift.forecast(hour, (10, 12))
    facts = shift.last("ended")["details"]
    assert (facts["outcome"], facts["measured_mw"]) == (outcome, pytest.approx(measured_mw))
    assert not shift.open_incidents and "ended" not in shift.filed


def test_the_file_gets_endings_where_a_setting_asks_and_they_come_after_days_without_a_forecast(shift):
    shift.configure(extra_actions=["ended"])
    assert [shift.forecast(0, (10, 12)), shift.forecast(200)] == [["trigger"], ["resolve"]]
    assert shift.filed == ["raised", "ended"] and shift.last("ended")["details"]["outcome"] == "unknown"


def test_a_ramp_is_remembered_after_its_readings_have_left_the_last_two_days(shift):
    shift.power[at(3) :] = 0.6
    for hour in (0, 20, 40, 60, 73):
        shift.forecast(hour, (2, 70))
    assert shift.last("ended")["details"]["measured_mw"] == pytest.approx(50)


def test_an_ending_waits_for_a_delayed_meter(shift, monkeypatch):
    monkeypatch.setattr(type(shift.config.farms[0]), "power_delay", 5 * HOUR)
    shift.power[at(13) :] = 0.6
    heard = [shift.forecast(hour, (10, 12), delay_h=5) for hour in (5, 17, 20)]
    assert heard == [["trigger"], [], ["resolve"]] and shift.last("ended")["details"]["outcome"] == "came"


@pytest.mark.parametrize("is_released", [False, True])
@pytest.mark.parametrize("change", [{"targets": ["farm1"]}, {"channels": []}])
def test_incidents_close_when_their_target_or_channel_is_removed(shift, change, is_released):
    shift.forecast(0, (30, 32), status="power_unreadable")
    if is_released:
        with open_outbox(shift.root) as outbox:
            state = json.loads(outbox.recall("alerts"))
            released = {"delivery": state["delivery"], "episodes": state["episodes"], "troubles": state["alarms"]}
            released["told"] = {name: ["pagerduty"] for name in state["told"] if name != DEGRADED}
            outbox.remember("alerts", json.dumps(released))
    assert len(shift.open_incidents) == 2
    shift.configure(**change)
    assert shift.forecast(1, (30, 32), status="power_unreadable") == ["resolve"] * 2 and not shift.open_incidents


def test_an_episode_is_raised_at_a_channel_once_its_nearing_time_gives_it_the_priority(tmp_path, server):
    shift = NightShift(tmp_path, server, min_priority="high")
    seen = []
    for hour in (0, 10, 18):
        seen += [shift.forecast(hour, (20, 22), probability=0.8), *read_state(tmp_path).priorities.values()]
    assert seen == [[], "low", [], "medium", ["trigger"], "high"]
    assert shift.events[0]["payload"]["severity"] == "critical" and "raised" in shift.events[0]["payload"]["summary"]


def test_an_acknowledgement_and_an_ending_wait_behind_no_other_notice(tmp_path, server):
    shift = NightShift(tmp_path, server, unacknowledged_after="30min")
    with shift.announcer() as announcer:
        announcer.raise_once("failure/exporting", at(0), Alarm(text="Exporting failed."))
    assert [shift.forecast(0, (10, 12)), shift.deliver(0.5)] == [[], ["trigger"] * 2]
    with shift.announcer() as announcer:
        announcer.raise_once("stale", at(0.6), Alarm(text="No forecast."))
        announcer.acknowledge(announcer.state.episodes[RAMPS][0].id, "Ada", at(0.7))
        announcer.recover("failure/exporting", at(0.7), "Exporting works.")
    assert [shift.deliver(0.7), shift.deliver(1.2)] == [["acknowledge", "resolve"], ["trigger"]]


def test_a_feed_that_is_late_for_one_step_pages_nobody_and_a_longer_one_is_told_plainly(shift):
    statuses = ["power_late:farm1", "ok", "power_late:farm1", "power_late:farm2", "power_missing:farm2"]
    assert [shift.forecast(hour, status=each) for hour, each in enumerate(statuses)] == [[], [], [], [], ["trigger"]]
    notice = shift.last("raised")
    assert "no recent power reading (farm2)" in notice["text"] and "Check the farm's meter" in notice["text"]
    assert "_" not in notice["text"] and notice["details"]["causes"] == ["power_missing:farm2"]


@pytest.mark.parametrize("service", ["pagerduty", "ntfy", "teams", "slack"])
def test_a_notice_links_to_its_episode(shift, server, monkeypatch, service):
    monkeypatch.setenv("ADDRESS", server.url)
    shift.config = shift.config.model_copy(update={"console": Console(url="https://example.org/ramps/")})
    shift.configure(channels=[{"service": service, "url_env": "ADDRESS", "secret_env": "ROUTING_KEY", "topic": "a"}])
    shift.forecast(0, (10, 12))
    episode_id = quote(shift.last("raised")["episode_id"], safe="")
    assert f"https://example.org/ramps/?target=total#episode-{episode_id}" in server.requests[0].body.decode()


@pytest.mark.parametrize(("name", "forecast"), [(DEGRADED, {"status": "power_unreadable"}), (RAMPS, {})])
def test_a_shelved_alarm_closes_its_incident_and_comes_back_by_itself(shift, name, forecast):
    spans = [(30, 32)] if name == RAMPS else []
    shift.forecast(0, *spans, **forecast)
    with shift.announcer() as announcer:
        announcer.shelve(name, 2 * HOUR, "Ada", at(0))
    assert [shift.forecast(hour, *spans, **forecast) for hour in (0, 1, 2, 3)] == [["resolve"], [], ["trigger"], []]
    assert shift.last("shelved")["details"]["by"] == "Ada" and shift.filed == ["raised", "raised"]


def test_while_shelved_the_file_hears_only_the_end_of_what_it_was_told(shift):
    for hour in range(4):
        with shift.announcer() as announcer:
            announcer.raise_once("stale", at(hour), Alarm(text="No forecast."))
            if not hour:
                announcer.shelve("stale", 8 * HOUR, "Ada", at(0))
            announcer.recover("stale", at(hour), "Up to date.")
    assert shift.deliver(9) == ["trigger", "resolve"] and shift.filed == ["raised", "recovered"]


@pytest.mark.parametrize(("name", "hours", "words"), [("stail", 1, "No alarm"), (RAMPS, 25, "max_shelve")])
def test_a_mistaken_shelving_is_explained(shift, name, hours, words):
    shift.forecast(0)
    with shift.announcer() as announcer, pytest.raises(ConfigError, match=words):
        announcer.shelve(name, hours * HOUR, "Ada", at(0))


def test_the_commands_shelve_list_unshelve_and_close_their_test(shift, server, ramp):
    with (write_project(shift.root) / "ramp.toml").open("a") as file:
        file.write("\n[[delivery.channels]]\n" + "".join(f'{key} = "{value}"\n' for key, value in shift.pager.items()))
    ramp(shift.root, "alerts", "test")
    with shift.announcer() as announcer:
        announcer.raise_once("stale", at(0), Alarm(text="No forecast."))
    assert "not a duration" in ramp(shift.root, "alerts", "shelve", "stale", "--for", "long", code=2).err
    ramp(shift.root, "alerts", "shelve", "stale", "--for", "8h", "--by", "Ada")
    listed = ramp(shift.root, "alerts").out
    assert "Alarm 'stale'" in listed and "Shelved: 'stale', by Ada" in listed and not shift.open_incidents
    ramp(shift.root, "alerts", "unshelve", "stale", "--by", "Ada")
    assert [event["event_action"] for event in shift.events] == ["trigger", "resolve"] * 2 + ["trigger"]


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(4))
def test_every_incident_that_is_triggered_is_resolved_in_the_end(tmp_path, server, seed):
    draw, hour = random.Random(seed), 0
    shift = NightShift(tmp_path, server, **({"unacknowledged_after": "90min"} if seed % 2 else {}))
    for _ in range(25):
        hour += draw.choices([0, 1, 2, 30], [1, 12, 4, 1])[0]
        first = hour // 10 * 10 + 12
        spans = draw.choice(
            [[], [(first, first + 1)], [(first, first + 1), (first + 7, first + 8)], [(first, first + 8)]]
        )
        status = draw.choices(["ok", "power_late", "weather_unreadable"], [6, 2, 1])[0]
        figures = {"probability": draw.uniform(0.4, 1), "size_mw": draw.uniform(30, 80)}
        shift.forecast(hour, *spans, status=status, has_readings=draw.random() < 0.8, **figures)
        with shift.announcer() as announcer:
            state, chance = announcer.state, draw.random()
            if chance < 0.2 and (standing := list(state.open_episodes())):
                announcer.acknowledge(draw.choice(standing)[1].id, "Ada", at(hour))
            elif chance < 0.35 and (names := [*state.alarms, *state.episodes]):
                announcer.shelve(draw.choice(names), draw.randint(1, 6) * HOUR, "Ada", at(hour))
        if chance > 0.8:
            shift.configure(**draw.choice([{}, {}, {}, {"targets": ["farm1"]}, {"channels": []}]))
    for later in range(100, 104):
        shift.forecast(hour + later)
    state = read_state(tmp_path)
    assert shift.events and not shift.open_incidents
    assert not (list(state.open_episodes()) or state.alarms or state.told or state.silenced or state.evidence)
