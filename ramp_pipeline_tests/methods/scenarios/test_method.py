from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.chain.as_run.fleet_state import FleetState
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.training_set import make_training_set
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import RawData, label_history
from ramp_pipeline.methods.catalogue import with_method
from ramp_pipeline.methods.scenarios.issue_inputs import recent_power
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline.verification.tallies import ahead, summarise
from ramp_pipeline_tests.fleets import END, HOUR, SPLIT, START, make_config, make_history, raw_data

pytestmark = pytest.mark.slow
FAST_RULE = '[rules.fast]\nthreshold_mw = 25\nwindow = "2h"\n'
CONFIG = with_method(make_config("scenarios", FAST_RULE, quantiles=[0.05, 0.5, 0.95]), "scenarios", committee=True)
TIMES = pd.date_range(SPLIT, END - 9 * HOUR, freq="h")


@pytest.fixture(scope="module")
def history():
    return make_history(CONFIG)


@pytest.fixture(scope="module")
def chain(history):
    return fit_chain(CONFIG, history.until(SPLIT))


def scores(chain, history):
    tallies = score_chain(chain, history, TIMES, ["total"], label_history(history.until(SPLIT), chain.config)).tallies
    return summarise(tallies[tallies["rule"] == "ramp"])


def width(chain, history):
    table = chain.forecast(history, TIMES[::7], ["total"])
    return (table["q95"] - table["q05"]).mean()


def test_it_matches_the_direct_scan_and_beats_persistence_on_later_data_with_an_honest_interval(chain, history):
    found = scores(chain, history)
    assert found.loc["scenarios", "brier_skill"] > max(
        0.5, found.loc["direct scan", "brier_skill"] - 0.01
    )  # on so tame a fleet, they tie
    assert found.loc["scenarios", "mae"] < 0.7 * found.loc["persistence", "mae"]
    assert 0.83 < found.loc["scenarios", "inside_90"] < 0.96


def test_the_farms_add_up_to_the_total_whichever_targets_are_asked_for(chain, history):
    table = chain.forecast(history, TIMES[:50])
    by_target = {target: rows.reset_index(drop=True) for target, rows in table.groupby("target")}
    np.testing.assert_allclose(
        by_target["farm1"]["power_mw"] + by_target["farm2"]["power_mw"], by_target["total"]["power_mw"]
    )
    for target, rows in by_target.items():
        pd.testing.assert_frame_equal(chain.forecast(history, TIMES[:50], [target]), rows)


def test_quantiles_are_those_of_the_exported_scenarios(chain, history):
    table = chain.forecast(history, TIMES[:3], ["total"])
    members = chain.scenarios(history, TIMES[:3], ["total"]).groupby(["issue_time", "valid_time"])["power"]
    assert list(table.filter(regex=r"^q\d\d$")) == ["q05", "q50", "q95"]
    np.testing.assert_allclose(table["q95"], members.apply(np.quantile, 0.95, method="hazen"), atol=1e-6)
    np.testing.assert_allclose(table["power"], members.mean(), atol=0.02)


def test_scenario_errors_are_correlated_in_time_and_across_farms_as_real_errors_are(history):
    chain = fit_chain(with_method(CONFIG, "scenarios", members=400), history.until(SPLIT))
    ((_, _, forecasts),) = chain.predict(history, TIMES, ["farm1", "farm2"])
    drawn = chain.method.scenarios(chain.models, history, TIMES, ["farm1", "farm2"])
    real = {farm: ahead(history.measured[farm], TIMES, 8) - forecasts[farm].power for farm in drawn}
    made = {farm: (drawn[farm] - forecasts[farm].power[:, None]).reshape(-1, 8) for farm in drawn}
    for other, lead in (("farm1", 5), ("farm1", 7), ("farm2", 4)):
        expected, found = (
            pd.Series(e["farm1"][:, 4]).corr(pd.Series(e[other][:, lead]), "spearman") for e in (real, made)
        )
        assert found == pytest.approx(expected, abs=0.2)


def test_a_named_rule_gets_its_own_columns(chain, history):
    table = chain.forecast(history, TIMES, ["total"])
    seen = table.join(label_history(history, CONFIG)["total"]["fast"], on="valid_time")
    by_outcome = seen.groupby("up")["fast_up_probability"].mean()
    assert by_outcome[1] > 2 * by_outcome[0]


def test_each_lost_feed_widens_the_interval(chain, history):
    nothing = history.measured * np.nan
    dead, blind = replace(history, measured=nothing, power=nothing), replace(history, weather=())
    late = replace(history, weather=tuple(replace(feed, delay=38 * HOUR) for feed in history.weather))
    sound = width(chain, history)
    assert sound < width(chain, late) and sound < width(chain, dead) and sound < width(chain, blind)
    assert max(width(chain, dead), width(chain, blind)) < width(chain, replace(dead, weather=()))


def test_a_silent_farm_is_not_taken_for_a_fall_in_the_total(chain, history):
    raw = raw_data()
    silent = clean_history(CONFIG, replace(raw, power={"farm1": raw.power["farm1"]}), START + HOUR, END)
    sound, degraded = (chain.forecast(each, TIMES, ["total"]) for each in (history, silent))
    assert degraded["power"].mean() == pytest.approx(sound["power"].mean(), abs=0.03)
    assert degraded["status"].str.contains("power_missing:farm2").mean() > 0.95


def test_it_learns_from_a_history_that_is_mostly_gaps(history):
    hidden = pd.Series(np.arange(len(history.times)) % 28 >= 14, history.times)
    gappy = replace(history, measured=history.measured.mask(hidden, axis=0), power=history.power.mask(hidden, axis=0))
    assert scores(fit_chain(CONFIG, gappy.until(SPLIT), ["total"]), history).loc["scenarios", "brier_skill"] > 0.1


@pytest.mark.parametrize("with_weather", [[], ["farm1"]])
def test_farms_need_no_weather_of_their_own(with_weather):
    farms = [farm if farm.name in with_weather else farm.model_copy(update={"weather": ()}) for farm in CONFIG.farms]
    config = CONFIG.model_copy(update={"farms": tuple(farms)})
    history = make_history(config)
    found = scores(fit_chain(config, history.until(SPLIT)), history)
    assert found.loc["scenarios", "mae"] < found.loc["persistence", "mae"]
    assert 0.8 < found.loc["scenarios", "inside_90"] < 0.97


def test_a_second_source_is_used_and_may_go_missing(chain, history):
    raw, random = raw_data(), np.random.default_rng(0)
    vendor = {}
    for farm in raw.power:
        runs = raw.weather[farm, "weather1"][["issue_time", "valid_time"]]
        truth = history.measured[farm].reindex(runs["valid_time"]).to_numpy()
        vendor[farm, "weather2"] = runs.assign(vendor=truth + random.normal(0, 0.05, len(runs)))
    config = CONFIG.model_copy(
        update={"farms": tuple(farm.model_copy(update={"weather": farm.weather * 2}) for farm in CONFIG.farms)}
    )
    both, first = (
        clean_history(config, RawData(raw.power, raw.weather | more), START + HOUR, END) for more in (vendor, {})
    )
    better, before = fit_chain(config, both.until(SPLIT)), scores(chain, history)["mae"]
    assert scores(better, both).loc["scenarios", "mae"] < 0.7 * before["scenarios"]
    assert scores(better, first).loc["scenarios", "mae"] < before["persistence"]
    assert width(better, first) > 1.2 * width(better, both)


def test_a_noisy_meter_alone_is_denoised_and_live_still_equals_replay(history, chain, tmp_path):
    assert chain.meter_noise == {} and "EMD is off" in chain.choices()[0]
    noise = pd.DataFrame(
        {"farm1": np.random.default_rng(0).normal(0, 0.1, len(history.times)), "farm2": 0, "total": 0}, history.times
    )
    noisy = replace(history, measured=(history.measured + noise).clip(0, 1), power=(history.power + noise).clip(0, 1))
    save_chain(fit_chain(CONFIG, noisy.until(SPLIT)), tmp_path)
    stored = load_chain(tmp_path)
    assert list(stored.meter_noise) == ["farm1"] and "EMD denoises farm1" in stored.choices()[0]
    live = stored.forecast(noisy.until(TIMES[90]), TIMES[90:91], ["farm1"])
    pd.testing.assert_frame_equal(
        live, stored.forecast(noisy, TIMES[:91], ["farm1"]).tail(8).reset_index(drop=True), atol=1e-6
    )


def test_training_sees_a_spike_as_a_live_forecast_would(history):
    spiked = replace(history, measured=history.measured.copy())
    spiked.measured.iloc[100:107, 0] = [0.1, 0.1, 0.1, 0.9, 0.1, 0.1, 0.1]
    data = make_training_set(CONFIG, spiked)
    training, unknown = data.history, np.full(len(history.times), np.nan)
    assert np.isnan(training.measured.iloc[103, 0])
    seen = FleetState(CONFIG, spiked, data.record, history.times[0]).possible
    assert seen.measured.iloc[103, 0] == 0.9
    for ours, live in zip(
        *(vars(recent_power(each, "farm1", unknown, 0.3)).values() for each in (training, seen)), strict=True
    ):
        np.testing.assert_array_equal(ours, live)


def test_it_is_no_worse_than_persistence_from_the_first_step_for_a_farm_that_often_rests(history):
    resting = replace(
        history, **{name: (2 * getattr(history, name) - 0.6).clip(0, 1) for name in ("measured", "power")}
    )
    ((_, _, forecasts),) = fit_chain(CONFIG, resting.until(SPLIT)).predict(resting, TIMES, ["farm1"])
    measured, last = ahead(resting.measured["farm1"], TIMES, 8), resting.measured["farm1"][TIMES].to_numpy()[:, None]
    assert (
        np.nanmean(abs(forecasts["farm1"].power - measured), axis=0) < np.nanmean(abs(last - measured), axis=0)
    ).all()
