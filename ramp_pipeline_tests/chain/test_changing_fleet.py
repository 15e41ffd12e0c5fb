"""Groups, and farms that join, retire, go or fail."""

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.fitting import fit_chain, make_training_set
from ramp_pipeline.chain.misfits import adapt
from ramp_pipeline.history.assembly import clean_history, with_sums
from ramp_pipeline.history.past import RawData
from ramp_pipeline.methods.scenarios.method import Scenarios
from ramp_pipeline.onboarding.simulation import simulate_fleet
from ramp_pipeline.verification.tallies import ahead
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, START, make_config

pytestmark = pytest.mark.slow
FLEET = simulate_fleet(START, END, farms=3, step=HOUR, dirty=False)
TIMES = pd.date_range(SPLIT, SPLIT + 20 * DAY, freq="5h")


def project(since=START, **changes):
    """`farm3` has readings from `since`."""
    sources = {"power": {"files": "-"}, "weather": [{"files": "-"}]}
    farms = [
        {"name": name, "capacity_mw": farm.capacity_mw, **sources, **changes.get(name, {})}
        for name, farm in FLEET.items()
    ]
    power = {name: farm.power.assign(interval_s=3600, capacity_mw=farm.capacity_mw) for name, farm in FLEET.items()}
    power["farm3"] = power["farm3"][power["farm3"]["time"] > since]
    config = make_config("scenarios", farms=farms)
    return config, clean_history(
        config, RawData(power, {(name, "weather1"): farm.weather for name, farm in FLEET.items()}), START, END
    )


def forecast(config, history):
    return fit_chain(config, history.until(SPLIT)).forecast(history, TIMES)


def mae(table, history, target):
    return np.nanmean(
        abs(table[table["target"] == target]["power"] - ahead(history.measured[target], TIMES, 8).ravel())
    )


@pytest.fixture(scope="module")
def grouped():
    config, history = project(farm1={"groups": ["coast"]}, farm3={"groups": ["coast"]})
    return fit_chain(config, history.until(SPLIT)), history


def test_a_group_has_its_own_alerts_and_its_farms_add_up_to_it(grouped):
    chain, history = grouped
    table = chain.forecast(history, TIMES)
    mw = table.pivot(index=["issue_time", "valid_time"], columns="target", values="power_mw")
    np.testing.assert_allclose(mw["farm1"] + mw["farm3"], mw["coast"], rtol=1e-6)
    np.testing.assert_allclose(mw["coast"] + mw["farm2"], mw["total"], rtol=1e-6)
    drivers = chain.episodes(history, table[table["target"] == "coast"])["drivers"]
    assert set(drivers.str.split(",").explode()) == {"farm1", "farm3"} and mae(table, history, "coast") < 0.06


@pytest.mark.parametrize("days", [3, 0])
def test_a_farm_with_little_history_borrows_and_says_so(grouped, days):
    config, history = project(SPLIT - days * DAY, farm3={"groups": ["new"]})
    table, trained = forecast(config, history), grouped[0].forecast(grouped[1], TIMES)
    assert mae(table, history, "farm3") < 1.25 * mae(trained, history, "farm3")
    assert mae(table, history, "total") < 1.25 * mae(trained, history, "total")
    assert table.groupby("target")["status"].last().to_dict() == {
        **dict.fromkeys(["farm1", "farm2"], "ok"),
        **dict.fromkeys(["farm3", "new"], "borrowed_model"),
        "total": "borrowed_model:farm3",
    }


def test_a_farm_that_began_late_does_not_cost_the_total_its_history():
    config, history = project(SPLIT - 30 * DAY)
    assert make_training_set(config, history.until(SPLIT)).history.measured["total"].count() > 60 * 24


def test_a_farm_whose_fit_fails_borrows(monkeypatch):
    sound = Scenarios.fit_step
    monkeypatch.setattr(Scenarios, "fit_step", lambda *given: 1 / 0 if given[2] == "farm2" else sound(*given))
    assert set(forecast(*project()).query("target == 'farm2'")["status"]) == {"borrowed_model"}


def test_a_champion_goes_on_when_a_farm_retires_and_another_is_new(grouped):
    config, history = project(farm2={"retired": TIMES[40].isoformat()})
    chain = adapt(grouped[0], config.with_farms([*config.farms, config.farms[0].model_copy(update={"name": "farm4"})]))
    history = with_sums(chain.config, history)
    table = chain.forecast(history, TIMES)
    assert table.query("target == 'farm2'")["issue_time"].max() == TIMES[40]
    assert set(table.query("target == 'total'")["status"]) == {"left_out:farm4"} and mae(table, history, "total") < 0.06
    mw = table[table["issue_time"] > TIMES[40]].groupby("target")["power_mw"].sum()
    assert mw["total"] == pytest.approx(mw["farm1"] + mw["farm3"])
