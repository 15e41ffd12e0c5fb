import numpy as np
import pandas as pd

from ramp_pipeline.pipeline.live.drift import find_drift
from ramp_pipeline_tests.fleets import SPLIT

DAYS = pd.date_range(end=SPLIT, periods=50)


def drops(seed, worse=1.0, ramps=5):
    """Days of very different weather, of which the last seven have `worse` times the error."""
    random = np.random.default_rng(seed)
    weather = random.lognormal(0, 0.4, len(DAYS))
    error = 0.5 * weather * random.lognormal(0, 0.25, len(DAYS)) * np.where(np.arange(len(DAYS)) >= 43, worse, 1)
    shared = {"day": DAYS, "n_power": 100, "hits": 0, "misses": ramps, "base_brier_sum": weather}
    tallies = pd.concat(
        pd.DataFrame({"forecaster": name, "absolute_error_sum": sums, "brier_sum": sums, **shared})
        for name, sums in (("live", error), ("persistence", weather))
    )
    return {name: drift.is_drop(0.25) for name, drift in find_drift(tallies, SPLIT).items()}


def test_noise_is_seldom_taken_for_a_drop_and_a_doubled_error_seldom_missed():
    assert sum(drops(seed)["power"] for seed in range(40)) <= 1
    assert sum(drops(seed, worse=2)["power"] for seed in range(40)) >= 38


def test_ramp_skill_is_not_judged_without_ramps():
    assert drops(0, worse=3) == {"power": True, "ramps": True}
    assert drops(0, worse=3, ramps=0) == {"power": True}
