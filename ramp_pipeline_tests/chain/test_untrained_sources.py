"""A weather source that the model was not trained on has no say in a forecast's `status`."""

from dataclasses import replace

import pandas as pd

from ramp_pipeline.chain.status import find_status, usual_run_gaps
from ramp_pipeline.history.past import History, Weather

HOUR = pd.Timedelta("1h")
TIMES = pd.date_range("2026-01-01", periods=100, freq="h", tz="UTC", unit="us")


def source(name, issue_hours):
    """Its runs reach 12 hours ahead."""
    rows = [(TIMES[hour], TIMES[hour] + lead * HOUR, 8.0) for hour in issue_hours for lead in (1, 12)]
    return Weather("hill", name, 0 * HOUR, pd.DataFrame(rows, columns=["issue_time", "valid_time", "wind_speed"]))


def statuses(trained, newcomer, is_replaced=False):
    """At hour 90, of a model that was trained on power up to hour 50."""
    power = pd.DataFrame({"hill": 0.5}, TIMES)
    history = History(HOUR, power, power, 60 * power, (source("old", trained), source("new", newcomer)))
    run_gaps_s = usual_run_gaps(replace(history, measured=power[:51].reindex(TIMES)))
    assert run_gaps_s == {"hill/old": 6 * 3600}
    if is_replaced:
        history = replace(history, weather=history.weather[1:])
    return set(find_status(history, TIMES[[90]], "hill", 6, {}, run_gaps_s, uses_weather=True))


def test_its_lateness_does_not_degrade_the_forecast():
    assert statuses(trained=range(0, 91, 6), newcomer=[60, 66]) == {"ok"}


def test_it_cannot_stand_in_for_a_source_that_it_has_replaced_in_the_settings():
    assert statuses(trained=range(0, 91, 6), newcomer=[84, 90], is_replaced=True) == {"weather_missing"}


def test_its_runs_do_not_hide_that_the_models_own_weather_is_missing():
    assert statuses(trained=range(0, 61, 6), newcomer=[84, 90]) == {"weather_missing"}
