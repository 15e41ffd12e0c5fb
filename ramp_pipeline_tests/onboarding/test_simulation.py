from datetime import timedelta

import pandas as pd
import pytest

from ramp_pipeline.config import RampRule
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.ramps.labels import count_ramps, label_ramps

START, END = pd.Timestamp("2020-01-01", tz="UTC"), pd.Timestamp("2021-01-01", tz="UTC")
STEP = timedelta(minutes=30)


@pytest.fixture(scope="module")
def fleet():
    return simulate_fleet(START, END, dirty=False)


def power_mw(farm):
    return farm.power.set_index("time")["power_mw"]


def test_the_total_ramps_about_a_twentieth_of_the_time_each_way(fleet):
    total = sum(map(power_mw, fleet.values())) / sum(farm.capacity_mw for farm in fleet.values())
    labels = label_ramps(total, RampRule(), STEP, 1.0)
    assert labels.mean().between(0.04, 0.06).all()
    assert min(count_ramps(labels["up"]), count_ramps(labels["down"])) > 2 * 52


def test_fronts_reach_the_last_farm_three_hours_after_the_first(fleet):
    first, last = power_mw(fleet["farm1"]).diff(4), power_mw(fleet["farm3"]).diff(4)
    assert max(range(-12, 13), key=lambda lag: first.shift(lag).corr(last)) == 6


def test_forecasts_worsen_with_lead(fleet):
    runs = fleet["farm1"].weather.join(power_mw(fleet["farm1"]), on="valid_time")
    day = (runs["valid_time"] - runs["issue_time"]).dt.ceil("24h").dt.days
    skill = [runs["wind_speed"][day == number].corr(runs["power_mw"]) for number in (1, 2, 3)]
    assert 0.99 > skill[0] > skill[1] > skill[2] > 0.6


def test_runs_come_twice_a_day_up_to_the_end(fleet):
    runs = fleet["farm2"].weather.groupby("issue_time")["valid_time"]
    assert list(runs.size().index) == list(pd.date_range(START, END, freq="12h"))
    assert set(runs.size()) == {72}
    assert runs.max().iloc[-1] == END + timedelta(hours=72)


def test_dirt_is_laid_over_the_same_fleet(fleet):
    sound, dirty = power_mw(fleet["farm1"]), power_mw(simulate_fleet(START, END)["farm1"])
    changed = dirty[dirty.to_numpy() != sound[dirty.index].to_numpy()]
    assert sound.between(0, fleet["farm1"].capacity_mw).all()
    assert set(changed) == {-999, 0, fleet["farm1"].capacity_mw}
    assert len(changed) < 0.01 * len(sound)
    assert dirty.index.has_duplicates
    assert 0.98 * len(sound) < dirty.index.nunique() < len(sound)


def test_the_seed_alone_decides_the_fleet():
    one, again, other = (simulate_fleet(START, START + timedelta(days=3), seed=seed)["farm1"] for seed in (1, 1, 2))
    assert one.power.equals(again.power)
    assert one.weather.equals(again.weather)
    assert not one.power.equals(other.power)


def test_a_span_with_no_run_still_has_power():
    farm = simulate_fleet(START + STEP, START + 3 * STEP, step=timedelta(minutes=5), dirty=False)["farm1"]
    assert (len(farm.power), len(farm.weather)) == (12, 0)


def test_a_backward_span_is_refused():
    with pytest.raises(ValueError, match="after its start"):
        simulate_fleet(END, START)
