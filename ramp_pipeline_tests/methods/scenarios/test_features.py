"""The learners that the quick settings leave out read by name too, and a feature can be retired."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.errors import FeatureMismatch
from ramp_pipeline.learners.logistic import Logistic
from ramp_pipeline.methods.scenarios import evidence, spread, step_regressors, wind_inputs
from ramp_pipeline.methods.scenarios.odds_correction import OddsCorrection
from ramp_pipeline.methods.scenarios.wind_inputs import WindView
from ramp_pipeline_tests.fleets import SPLIT, make_config, make_history, raw_data

CONFIG = make_config("scenarios")


def fit():
    return fit_chain(CONFIG, make_history(CONFIG).until(SPLIT))


def forecast(chain):
    times = pd.DatetimeIndex([SPLIT])
    return chain.forecast(chain.clean(raw_data(), times), times)


@pytest.fixture(scope="module")
def chain():
    return fit()


def test_a_retired_feature_is_left_out_of_new_models_and_still_serves_old_ones(chain, monkeypatch):
    before = forecast(chain)
    monkeypatch.setattr(step_regressors, "_RETIRED", ("peer *", "level squared"))
    monkeypatch.setattr(spread, "_RETIRED", ("slope",))
    monkeypatch.setattr(wind_inputs, "_RETIRED", ("run's lead",))
    pd.testing.assert_frame_equal(forecast(chain), before, check_exact=True)

    refitted = fit()
    old, new = chain.models["farm1"], refitted.models["farm1"]
    lost = set(old.step.ridge.features) - set(new.step.ridge.features)
    assert lost == {"peer 0's excess", "peer 0's change in 1 h", "level squared"}
    assert set(old.step.spread.features[0]) - set(new.step.spread.features[0]) == {"slope"}
    old_wind, new_wind = old.hourly.sources[0].inputs, new.hourly.sources[0].inputs
    assert set(old_wind.kernel_features) - set(new_wind.kernel_features) == {"run's lead"}
    assert set(old_wind.committee_features) - set(new_wind.committee_features) == {"run's lead"}
    assert forecast(refitted)["power"].to_numpy() == pytest.approx(before["power"].to_numpy(), abs=0.1)


@pytest.mark.parametrize("has_names", [True, False], ids=["new", "released"])
def test_the_committees_table_keeps_its_order_when_the_code_changes_its_own(chain, monkeypatch, has_names):
    inputs = chain.models["farm1"].hourly.sources[0].inputs
    inputs = inputs if has_names else replace(inputs, committee_features=None)
    view = inputs.gather(make_history(CONFIG), np.arange(50))
    table, made = view.for_committee(), view.committee_inputs()
    monkeypatch.setattr(WindView, "committee_inputs", lambda _: dict(reversed(made.items())))
    assert (view.for_committee() == table).all() and (table[6] == made["key at +0 h"]).all()

    del made["run's lead"]
    with pytest.raises(FeatureMismatch, match="run's lead"):
        view.for_committee()


def test_the_ramp_classifier_reads_the_evidence_that_it_names(monkeypatch):
    regression = Logistic(coefficients=np.array([1.0, 100.0]), intercept=0.0)
    correction = OddsCorrection(regression, None, features=("high end", "low end"))
    values = {"low end": 0.25, "high end": 0.5}
    for order in (evidence.FEATURES, evidence.FEATURES[::-1]):
        monkeypatch.setattr(evidence, "FEATURES", order)
        assert correction.change(np.array([[values.get(name, 9) for name in order]])).tolist() == [25.5]

    with pytest.raises(FeatureMismatch, match="'lost'"):
        replace(correction, features=("high end", "lost")).probability(np.zeros((1, len(evidence.FEATURES))))
