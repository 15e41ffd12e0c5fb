import numpy as np
import pandas as pd
import pytest
from arch.bootstrap import CircularBlockBootstrap
from scipy.signal import lfilter

from ramp_pipeline.verification import bootstrap
from ramp_pipeline.verification.tallies import SUMS, summarise

DAYS = pd.date_range("2020-01-01", periods=200, tz="UTC")
ERROR = 5 + lfilter([1], [1, -0.7], np.random.default_rng(1).normal(size=200)) / 2


def tallies(forecaster, **sums):
    keys = {"forecaster": forecaster, "target": "t", "rule": "r", "day": DAYS, "lead_h": 1.0, "direction": "up"}
    return pd.DataFrame(keys | {"n": 24, "n_power": 1} | sums)


def test_intervals_on_a_score_and_on_a_difference_agree_with_arch():
    other = ERROR + np.random.default_rng(2).normal(0.05, 0.1, 200)
    both = pd.concat([tallies("a", absolute_error_sum=ERROR), tallies("b", absolute_error_sum=other)])
    drawn = bootstrap.drawn_scores(both, block=5)
    for draws, values in ((drawn["a"], ERROR), (drawn["a"] - drawn["b"], ERROR - other)):
        low, high = CircularBlockBootstrap(5, values, seed=0).conf_int(np.mean, 2000, "percentile")[:, 0]
        assert bootstrap.bounds(draws).loc["mae"].tolist() == pytest.approx([low, high], abs=0.06 * (high - low))


def test_a_draw_of_every_day_once_gives_the_scores_themselves(monkeypatch):
    rng = np.random.default_rng(3)
    cells = [
        tallies("a", **{name: rng.integers(0, 5, 200) for name in SUMS[1:]}).assign(lead_h=lead_h, direction=side)
        for lead_h in (1.0, 2.0)
        for side in ("up", "down")
    ]
    monkeypatch.setattr(bootstrap, "draw_days", lambda n_days, _: np.ones((1, n_days)))
    drawn = bootstrap.drawn_scores(pd.concat(cells), block=5)["a"].iloc[0]
    assert drawn.to_dict() == pytest.approx(summarise(pd.concat(cells)).loc["a", drawn.index].to_dict())


def test_too_few_days_give_no_interval():
    drawn = bootstrap.drawn_scores(tallies("a", absolute_error_sum=ERROR)[:19], block=5)
    assert bootstrap.bounds(drawn["a"]).isna().all(axis=None)
