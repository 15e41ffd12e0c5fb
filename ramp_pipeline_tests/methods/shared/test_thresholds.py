from datetime import timedelta

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, special

from ramp_pipeline.config import Alerts
from ramp_pipeline.methods.shared.thresholds import choose_thresholds, lead_bands

STEP, LEADS, STEPS_A_MONTH = timedelta(minutes=30), 48, 1461
LEARNT = [Alerts(), Alerts(policy="budget", false_alarms_per_month=4)]


def simulate(seed):
    """Calibrated probabilities and labels, by issue time and lead: a smooth signal, of which a part is known."""
    noise = ndimage.gaussian_filter1d(np.random.default_rng(seed).normal(size=(2, 200 * STEPS_A_MONTH)), 4)
    known, hidden = noise / noise.std()
    skill = np.linspace(0.85, 0.7, LEADS)
    known, hidden = sliding_window_view(known, LEADS), sliding_window_view(hidden, LEADS)
    spread = np.sqrt(1 - skill**2)
    return lambda rows, leads=slice(None): (
        special.ndtr((skill[leads] * known[rows, leads] - 1.4) / spread[leads]),
        (skill[leads] * known[rows, leads] + spread[leads] * hidden[rows, leads] > 1.4).astype(float),
    )


@pytest.fixture(scope="module")
def sample():
    return simulate(0)(slice(None, None, 97))


@pytest.fixture(scope="module")
def unseen():
    return simulate(1)


def test_the_cost_policy_alerts_where_it_pays(sample):
    settings = Alerts(policy="cost", miss_cost=9, false_alarm_cost=1)
    assert choose_thresholds(*sample, settings, STEP).tolist() == [0.1] * LEADS


def test_a_best_csi_of_two_thirds_gives_two_fifths():
    probability, label = np.array([[0.9, 0.8, 0.7, 0.1, 0.1, 0.5], [1, 0, 1, 0, 0, np.nan]])[:, :, None]
    assert choose_thresholds(probability, label, Alerts(), STEP) == pytest.approx([0.4])


@pytest.mark.parametrize("lead", [0, 10, 40])
def test_the_csi_on_unseen_data_is_near_the_best_in_hindsight(sample, unseen, lead):
    probability, label = unseen(slice(None), lead)

    def csi(threshold):
        return ((probability > threshold) & (label == 1)).sum() / ((probability > threshold) | (label == 1)).sum()

    assert csi(choose_thresholds(*sample, Alerts(), STEP)[lead]) > max(map(csi, np.arange(0.1, 0.6, 0.02))) - 0.005


@pytest.mark.parametrize("budget", [4, 12])
def test_the_budget_is_met_and_used_on_unseen_data(sample, unseen, budget):
    thresholds = choose_thresholds(*sample, Alerts(policy="budget", false_alarms_per_month=budget), STEP)
    rates = []
    for lead in (4, 12, 30):
        probability, label = unseen(slice(None), lead)
        stretch, count = ndimage.label(probability > thresholds[lead])
        rates.append((count - len(set(stretch[label == 1]) - {0})) * STEPS_A_MONTH / len(label))
    assert 0.6 < np.mean(rates) / (budget / 2) < 1.15


@pytest.mark.parametrize("settings", LEARNT)
def test_missing_labels_and_no_ramps_are_handled(sample, settings):
    probability, label = sample
    for nothing in (0.0, np.nan):
        assert (choose_thresholds(probability, np.full_like(label, nothing), settings, STEP) == 1).all()
    for known in (np.arange(LEADS) > 7, np.arange(LEADS) == 0):
        thresholds = choose_thresholds(probability, np.where(known, label, np.nan), settings, STEP)
        assert ((thresholds > 0) & (thresholds <= 1)).all()


def test_bands_widen_and_cover_every_lead():
    assert [band.stop for band in lead_bands(96, STEP)] == [2, 6, 18, 54, 96]
    assert lead_bands(1, STEP) == [slice(0, 1)]
