"""What every method must do."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import RawData
from ramp_pipeline.methods.catalogue import METHODS
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, make_config, make_history, raw_data

pytestmark = pytest.mark.slow
EVERY_CLEANING_STEP = {"outliers": True, "moving_average": "2h"}
TIMES = pd.date_range(SPLIT, periods=30, freq="5h")


def fit(method):
    config = make_config(method, cleaning=EVERY_CLEANING_STEP)
    return fit_chain(config, make_history(config).until(SPLIT))


@pytest.fixture(scope="module", params=list(METHODS))
def chain(request):
    return fit(request.param)


def forecast(chain, times, raw=None):
    times = pd.DatetimeIndex(times)
    return chain.forecast(chain.clean(raw or raw_data(), times), times)


def assert_same(first, second):
    pd.testing.assert_frame_equal(first.reset_index(drop=True), second.reset_index(drop=True), rtol=0, atol=1e-6)


def test_the_table_has_a_valid_row_for_each_target_issue_time_and_lead(chain):
    table = forecast(chain, TIMES)
    assert len(table) == len(chain.method.targets) * len(TIMES) * 8
    assert not table.duplicated(["target", "issue_time", "valid_time"]).any()
    assert set(table["valid_time"] - table["issue_time"]) == {lead * HOUR for lead in range(1, 9)}
    numbers = table[["power", "up_probability", "down_probability"]].join(table.filter(regex=r"^q\d\d$"))
    assert ((numbers >= 0) & (numbers <= 1)).all(axis=None)
    assert (np.diff(table.filter(regex=r"^q\d\d$"), axis=1) >= 0).all()
    assert table["up_alert"].dtype == table["down_alert"].dtype == bool
    total = table[table["target"] == "total"]
    assert np.allclose(total["power_mw"], total["power"] * sum(farm.capacity_mw for farm in chain.config.farms))


@settings(max_examples=8, deadline=None, derandomize=True)
@given(hours=st.integers(0, 900), seed=st.integers(0, 99), drop=st.sampled_from([0.0, 0.3, 1.0]))
def test_changing_anything_after_the_issue_time_leaves_its_forecast_unchanged(chain, hours, seed, drop):
    now, random, raw = SPLIT + hours * HOUR, np.random.default_rng(seed), raw_data()

    def scramble(table, later, columns):
        table = table.copy()
        table.loc[later, columns] = random.uniform(0, 30, (later.sum(), len(columns)))
        return table[~(later & (random.random(len(table)) < drop))]

    other = RawData(
        {farm: scramble(rows, rows["time"] > now, ["power_mw"]) for farm, rows in raw.power.items()},
        {
            feed: scramble(runs, runs["issue_time"] + 2 * HOUR > now, list(runs.select_dtypes(float)))
            for feed, runs in raw.weather.items()
        },
    )
    # Forecast among other issue times, so that the changed data is in the method's hands.
    replay = forecast(chain, [now - 3 * DAY, now, now + HOUR, now + 2 * DAY], other)
    assert_same(replay[replay["issue_time"] == now], forecast(chain, [now]))


def test_the_same_seed_gives_the_same_model(chain):
    assert_same(forecast(fit(chain.config.method), TIMES), forecast(chain, TIMES))


def test_a_saved_chain_forecasts_as_before_and_holds_no_pickle(chain, tmp_path):
    save_chain(chain, tmp_path)
    assert_same(forecast(load_chain(tmp_path), TIMES), forecast(chain, TIMES))
    for path in tmp_path.glob("*.npz"):
        with np.load(path, allow_pickle=False) as arrays:
            assert all(arrays[name].dtype != object for name in arrays)


@pytest.mark.parametrize("lost", [("power",), ("weather",), ("power", "weather")])
def test_the_forecast_goes_out_without_a_feed_and_says_so(chain, lost):
    table = forecast(chain, TIMES[:2], replace(raw_data(), **{kind: {} for kind in lost}))
    assert table.notna().all(axis=None)
    named = [kind for kind in lost if kind == "power" or chain.method.uses_weather]
    assert set(table["status"]) == {";".join(f"{kind}_missing" for kind in named) or "ok"}
