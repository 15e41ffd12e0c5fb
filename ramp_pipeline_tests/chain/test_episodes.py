from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.chain.episodes import TargetPaths, alert_spans, find_episodes
from ramp_pipeline.config import RampRule
from ramp_pipeline.ramps.rules import DIRECTIONS, RULES
from ramp_pipeline_tests.fleets import HOUR, SPLIT

RULE = RampRule(threshold=0.3, window="3h")
RISE = np.array([0.1, 0.1, 0.2, 0.5, 0.6, 0.6, 0.6, 0.6])
CALM = np.full(8, 0.1)


def target_paths(expected, past=(0.1, 0.1, 0.1), members=None, capacity_mw=200):
    return TargetPaths(SPLIT, HOUR, capacity_mw, np.array(past), np.array(expected), members)


def only(found, leads, direction="up"):
    alert = np.isin(np.arange(1, 9), leads)
    (episode,) = find_episodes(found, RULE, direction, 0.4 * alert, alert)
    return episode


def test_a_short_hole_does_not_split_an_alert():
    assert alert_spans(np.array([1, 0, 1, 0, 0, 1]), 1) == [(0, 2), (5, 5)]
    assert alert_spans(np.zeros(3), 1) == []


def test_a_ramp_starts_before_its_alert():
    episode = only(target_paths(RISE), [4, 5, 6])
    assert (episode.start, episode.first_valid_time) == (SPLIT + 2 * HOUR, SPLIT + 4 * HOUR)
    assert (episode.duration_h, episode.size_mw, episode.rate_mw_per_h) == pytest.approx((3, 100, 60))
    assert (episode.probability, episode.size_low_mw, episode.start_latest) == (0.4, None, None)


def test_a_fall_under_way_is_traced_into_the_measurements():
    episode = only(target_paths([0.4] + [0.3] * 7, past=[np.nan, 0.9, 0.7]), [1, 2], "down")
    assert (episode.start, episode.duration_h) == (SPLIT - HOUR, 3)
    assert episode.size_mw == pytest.approx(120)


def test_figures_come_from_the_members_that_ramp():
    members = np.array([RISE] * 4 + [np.r_[0.1, RISE[:-1]] * 1.2] * 2 + [CALM] * 4)
    episode = only(target_paths(members.mean(axis=0), past=[0.2] * 3, members=members), [4, 5, 6])
    assert (episode.probability, episode.size_mw) == pytest.approx((0.6, 100))
    assert (episode.size_low_mw, episode.size_high_mw) == pytest.approx((100, 120))
    assert (episode.start_earliest, episode.start_latest) == (SPLIT + 2 * HOUR, SPLIT + 3 * HOUR)


def test_an_alert_on_a_flat_path_is_as_large_as_the_threshold():
    episode = only(target_paths(CALM, members=np.array([CALM] * 9)), [5])
    assert (episode.size_mw, episode.duration_h, episode.start) == (60, 3, SPLIT + 2 * HOUR)


def test_drivers_are_ranked_in_megawatts():
    farms = {name: target_paths(RISE, capacity_mw=size) for name, size in {"small": 20, "mid": 80, "big": 100}.items()}
    farms["calm"] = target_paths(CALM, capacity_mw=900)
    assert only(replace(target_paths(RISE), farms=farms), [4]).drivers == "big,mid"


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.integers(0, 9999), st.sampled_from(list(RULES)), st.sampled_from(DIRECTIONS), st.sampled_from([1, 30]))
def test_every_alert_lies_in_one_coherent_episode(seed, name, direction, count):
    random = np.random.default_rng(seed)
    members = (0.5 + random.normal(0, 0.15, (count, 16)).cumsum(axis=1)).clip(0, 1)
    past = np.where(random.random(3) < 0.3, np.nan, random.random(3))
    probability = random.random(16)
    alert, rule = probability > 0.7, RampRule(rule=name, window="3h")
    episodes = find_episodes(target_paths(members.mean(axis=0), past, members), rule, direction, probability, alert)
    for lead in np.flatnonzero(alert):
        time = SPLIT + (lead + 1) * HOUR
        (episode,) = (each for each in episodes if each.first_valid_time <= time <= each.last_valid_time)
        assert probability[lead] <= episode.probability <= 1
        assert SPLIT - 2 * HOUR <= episode.start < episode.last_valid_time
        assert 60 <= episode.size_mw <= 200 and episode.duration_h > 0 and 0 < episode.rate_mw_per_h <= 200
        if episode.size_low_mw is not None:
            assert episode.size_low_mw <= episode.size_mw <= episode.size_high_mw
            assert episode.start_earliest <= episode.start <= episode.start_latest


def test_the_rate_is_that_of_the_steepest_hour_and_not_of_one_noisy_step():
    jagged = [0.1, 0.1, 0.3, 0.25, 0.3, 0.35, 0.45, 0.45, 0.5, 0.55, 0.6, 0.6]
    paths = TargetPaths(SPLIT, HOUR / 4, 200, np.full(12, 0.1), np.array(jagged))
    (episode,) = find_episodes(paths, RULE, "up", np.full(12, 0.5), np.arange(12) >= 6)
    assert episode.rate_mw_per_h == pytest.approx(200 * (0.35 - 0.1))


@pytest.mark.parametrize(("lost", "start_h", "size_mw"), [(0.4, 3, 80), (0.2, 1, 80)])
def test_a_stop_that_is_a_ramp_only_with_the_wind_before_it_is_told_with_that(lost, start_h, size_mw):
    losses = np.zeros((3, 11))
    losses[1, 6:] = lost
    paths = replace(target_paths([0.9, 0.8, 0.7, *[0.7 - lost] * 5], past=[0.9] * 3), losses=losses)
    episode = only(paths, [4, 5], "down")
    assert (episode.cause, episode.start) == ("outage", SPLIT + start_h * HOUR)
    assert episode.size_mw == pytest.approx(size_mw)
