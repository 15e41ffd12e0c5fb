from collections import defaultdict
from itertools import pairwise
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.alerts.following import DirectionForecast, follow
from ramp_pipeline.chain.episodes import alert_spans
from ramp_pipeline_tests.fleets import HOUR, SPLIT

LEADS, THRESHOLD, PATIENCE = 48, 0.4, 3


def sighting(hour, chances, sound=True, size_mw=50.0):
    """The forecast at `hour`, given the probability at each hour after SPLIT."""
    times = pd.date_range(SPLIT + (hour + 1) * HOUR, periods=LEADS, freq="h")
    chance = np.array([chances.get(hour + 1 + lead, 0.0) for lead in range(LEADS)])
    episodes = [
        SimpleNamespace(
            start=times[first] - 2 * HOUR,
            size_mw=size_mw,
            probability=chance[first : last + 1].max(),
            first_valid_time=times[first],
            last_valid_time=times[last],
        )
        for first, last in alert_spans(chance > THRESHOLD, 1)
    ]
    leads = pd.DataFrame({"probability": chance, "alert": chance > THRESHOLD, "sound": sound}, index=times)
    return DirectionForecast("total/ramp/up", times[0] - HOUR, episodes, leads)


def ramp_at(first, last, chance=0.6):
    return dict.fromkeys(range(first, last + 1), chance)


def told(sightings):
    known, said = [], []
    for number, seen in enumerate(sightings):
        known, changes = follow(known, seen, 3 * HOUR, PATIENCE)
        said += [(number, change.action, change.followed.id) for change in changes]
    return said


def actions(sightings):
    return [(number, action) for number, action, _ in told(sightings)]


def test_a_ramp_that_comes_as_forecast_is_raised_once_and_ends_quietly():
    assert actions(sighting(hour, ramp_at(10, 13)) for hour in range(25)) == [(0, "raised")]


def test_a_material_change_that_lasts_updates_the_same_episode():
    sizes_mw = [50, 55, 80, 50, 80, 80, 82]
    said = told(sighting(hour, ramp_at(30, 33), size_mw=size_mw) for hour, size_mw in enumerate(sizes_mw))
    assert said == [(0, "raised", said[0][2]), (5, "updated", said[0][2])]


def test_a_ramp_that_goes_away_is_cancelled_and_returns_under_its_own_name():
    said = told(sighting(hour, ramp_at(30, 33) if hour in (0, 5) else {}) for hour in range(13))
    assert [row[:2] for row in said] == [(0, "raised"), (3, "cancelled"), (5, "raised"), (11, "cancelled")]
    assert len({row[2] for row in said}) == 1


def test_a_degraded_forecast_neither_cancels_nor_softens():
    def degraded(chances, **more):
        return [sighting(0, ramp_at(30, 33)), *(sighting(hour, chances, False, **more) for hour in range(1, 9))]

    assert actions(degraded({})) == actions(degraded(ramp_at(30, 33), size_mw=20)) == [(0, "raised")]
    assert actions(degraded(ramp_at(30, 33), size_mw=90)) == [(0, "raised"), (2, "updated")]


def test_episodes_that_merge_and_split_are_not_cancelled_or_raised_again():
    apart, joined = ramp_at(30, 32) | ramp_at(36, 38), ramp_at(30, 38)
    assert actions(sighting(hour, joined if hour % 6 else apart) for hour in range(14)) == [(0, "raised")] * 2


@pytest.mark.parametrize("seed", range(10))
def test_a_probability_that_wavers_about_the_threshold_raises_one_alert(seed):
    random = np.random.default_rng(seed)
    chances = [0.45, *random.uniform(0.33, 0.47, 39)]
    assert actions(sighting(hour, ramp_at(42, 45, chance)) for hour, chance in enumerate(chances)) == [(0, "raised")]


@pytest.mark.parametrize("seed", range(25))
def test_no_sequence_of_forecasts_makes_an_episode_flap(seed):
    random = np.random.default_rng(seed)
    sound, present = random.random(40) > 0.1, np.cumsum(random.random(40) < 0.3) % 2 == 0
    firsts, sizes_mw = random.integers(40, 44, 40), random.uniform(30, 90, 40)
    sightings = [
        sighting(hour, ramp_at(firsts[hour], 45) if present[hour] else {}, sound[hour], sizes_mw[hour])
        for hour in range(40)
    ]
    by_id = defaultdict(list)
    for hour, action, name in told(sightings):
        by_id[name].append((hour, action))
    (story,) = by_id.values()
    assert story[0] == (present.argmax(), "raised")
    cancellations = 0
    for (before, last), (hour, action) in pairwise(story):
        assert (action == "raised") == (last == "cancelled")
        if action == "cancelled":
            evidence = slice(hour + 1 - PATIENCE * 2**cancellations, hour + 1)
            assert evidence.start > before and sound[evidence].all() and not present[evidence].any()
            cancellations += 1
        assert action != "updated" or hour - before >= 2
    for hour in np.flatnonzero(present):  # and calm is not bought with silence
        assert [action for when, action in story if when <= hour][-1] != "cancelled"
