"""Groups, and farms that join, retire, go or fail."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.compatibility import adapt
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.training_set import make_training_set
from ramp_pipeline.errors import CannotFit
from ramp_pipeline.history.assembly import clean_history, with_sums
from ramp_pipeline.history.past import RawData
from ramp_pipeline.methods.catalogue import make_method, with_method
from ramp_pipeline.methods.protocol import Method
from ramp_pipeline.methods.scenarios.method import Scenarios
from ramp_pipeline.methods.scenarios.scaled_source import fit_scaling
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


def test_a_champion_goes_on_when_a_farm_retires_and_another_is_new(grouped):
    config, history = project(farm2={"retired": TIMES[40].isoformat()})
    chain = adapt(grouped[0], config.with_farms([*config.farms, config.farms[0].model_copy(update={"name": "farm4"})]))
    history = with_sums(chain.config, history)
    table = chain.forecast(history, TIMES)
    assert table.query("target == 'farm2'")["issue_time"].max() == TIMES[40]
    assert set(table.query("target == 'total'")["status"]) == {"left_out:farm4"} and mae(table, history, "total") < 0.06
    mw = table[table["issue_time"] > TIMES[40]].groupby("target")["power_mw"].sum()
    assert mw["total"] == pytest.approx(mw["farm1"] + mw["farm3"])


def test_a_fit_gives_the_same_from_its_part_of_the_fleet_in_a_spool(grouped, monkeypatch):
    chain, history = grouped
    config = with_method(chain.config, "scenarios", neighbours=1)
    part = make_method(config).part_for("hourly", history, "farm1")
    assert len(part.farms) == len(part.weather) == 2
    monkeypatch.setattr("ramp_pipeline.chain.spool.LARGE_FLEET", 0)
    narrow = forecast(config, history)
    monkeypatch.undo()
    monkeypatch.setattr(Scenarios, "part_for", Method.part_for)
    pd.testing.assert_frame_equal(narrow, forecast(config, history), check_exact=True)


def test_a_new_farm_leans_on_the_lender_that_its_first_days_resemble():
    config, history = project(since=SPLIT - 3 * DAY)
    for share in (0.4, 1):  # farm1 is held to 0.4 of what its wind would give
        shares = {"farm1": 0.4, "farm3": share}
        scaled = {
            name: each * [shares.get(farm, 1) for farm in each]
            for name, each in vars(history).items()
            if name in ("measured", "power")
        }
        chain = fit_chain(config, with_sums(config, replace(history, **scaled)).until(SPLIT))
        from_farm1, from_farm2 = (
            sum(
                source.weight
                for source in chain.models["farm3"].hourly.sources
                if source.ridge is chain.models[farm].hourly.sources[0].ridge
            )
            for farm in ("farm1", "farm2")
        )
        assert (from_farm1 / from_farm2 > 5) if share < 1 else (from_farm2 / from_farm1 > 5)


def test_a_farm_that_cannot_teach_the_shared_networks_borrows(monkeypatch):
    def scale(feed, *rest):
        if np.array_equal(rest[-1], training.measured["farm2"].to_numpy(np.float32), equal_nan=True):
            raise CannotFit("odd data")
        return fit_scaling(feed, *rest)

    config, history = project()
    config = with_method(config, "scenarios", committee=True)
    training = make_training_set(config, history.until(SPLIT)).history
    monkeypatch.setattr("ramp_pipeline.methods.scenarios.source_training_set.fit_scaling", scale)
    assert fit_chain(config, history.until(SPLIT)).borrowers == ("farm2",)


def test_a_new_farm_takes_the_lenders_mean_ridge_and_follows_its_own_last_error_longer():
    config, history = project(since=SPLIT - 3 * DAY)
    history = with_sums(
        config, replace(history, **{name: vars(history)[name] * [1, 1, 0.7, 1] for name in ("measured", "power")})
    )
    chain = fit_chain(config, history.until(SPLIT))
    first, second, own = (chain.models[farm] for farm in FLEET)
    np.testing.assert_allclose(
        own.step.ridge.coefficients, (first.step.ridge.coefficients + second.step.ridge.coefficients) / 2
    )
    plain = replace(chain, models={**chain.models, "farm3": replace(own, step=replace(own.step, inertia=0))})
    assert mae(chain.forecast(history, TIMES), history, "farm3") < mae(plain.forecast(history, TIMES), history, "farm3")
