import numpy as np
import pandas as pd
import pytest
from scipy import stats

from ramp_pipeline.pipeline.registry.trials import compare, judge


def losses(mae, brier):
    """Blocks of 100 cells each, with these mean losses."""
    columns = {"total_mae": mae, "total_brier": brier}
    return pd.concat(
        {name: pd.DataFrame({"sum": 100 * np.array(v), "count": 100}) for name, v in columns.items()}, axis=1
    )


MAE, BRIER = np.array([0.05, 0.08, 0.06, 0.07, 0.04, 0.06]), np.array([0.02, 0.0, 0.05, 0.01, 0.0, 0.04])
NOISE = np.array([0.01, -0.01, 0.012, -0.012, 0.008, -0.008])


def verdict(mae=MAE, brier=BRIER, champion=(MAE, BRIER), last=False):
    return judge(compare(losses(*champion), losses(mae, brier)), 0.03, last)[0]


def test_the_bounds_are_those_of_a_paired_t_test():
    found = compare(losses(MAE, BRIER), losses(MAE + NOISE + 0.001, BRIER))["total_mae"]
    expected = stats.ttest_rel(MAE + NOISE + 0.001, MAE).confidence_interval(0.8)
    assert (found.low, found.high) == pytest.approx(np.array(expected) / MAE.mean(), abs=1e-4)


def test_a_challenger_must_hold_up_on_power_and_on_ramps():
    assert verdict() == verdict(0.9 * MAE, 0.9 * BRIER) == "passed"
    assert verdict(1.2 * MAE, 0.5 * BRIER) == verdict(0.8 * MAE, BRIER + 0.005) == "refused"


def test_noise_prolongs_a_trial_but_not_past_its_last_chance():
    assert verdict(MAE + NOISE) == verdict(MAE + NOISE + 0.004) == "waiting"
    assert verdict(MAE + NOISE, last=True) == "passed"
    assert verdict(MAE + NOISE + 0.004, last=True) == "refused"


def test_in_a_spell_with_no_ramps_only_real_false_alarms_count():
    calm = (MAE, np.full(6, 1e-5))
    assert verdict(brier=np.full(6, 5e-5), champion=calm) == "passed"
    assert verdict(brier=np.full(6, 0.01), champion=calm) == "refused"
