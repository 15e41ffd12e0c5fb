from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.interpolate import PchipInterpolator

from benchmarks.rich_weather import as_means, simulated_ensemble
from benchmarks.validation import validate
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import align_columns
from ramp_pipeline.methods.scenarios.wind_quantities import on_grid
from ramp_pipeline.wind_names import ensemble_members
from ramp_pipeline_tests.fleets import HOUR, SPLIT, START, make_config, make_history


def one_run(**variables):
    leads = 3 * HOUR * np.arange(len(next(iter(variables.values()))))
    return Weather("a", "b", 0 * HOUR, pd.DataFrame({"issue_time": START, "valid_time": START + leads, **variables}))


@pytest.mark.parametrize("name", ["ws_{}", "wind_speed_100m_member{:02}", "u100_{}_55.50N_7.75E", "m{}_speed"])
def test_members_are_known_by_their_numbers(name):
    assert len(ensemble_members([name.format(number) for number in range(1, 21)])) == 20


@pytest.mark.parametrize("numbers", [range(7), range(10, 200, 10)], ids=["sites", "heights"])
def test_other_numbered_columns_are_no_ensemble(numbers):
    assert ensemble_members([f"ws_{number}" for number in numbers]) == []


def test_coarse_steps_follow_a_monotone_curve():
    speeds = np.random.default_rng(0).uniform(0, 20, 30)
    found = align_columns(one_run(ws=speeds), HOUR, {"ws": np.array(speeds)}, is_cubic=True).values[:, 0]
    np.testing.assert_allclose(found[3:-3], PchipInterpolator(np.arange(30) * 3, speeds)(np.arange(3, 85)), atol=1e-4)


def test_a_wind_that_turns_between_two_steps_keeps_its_speed():
    np.testing.assert_allclose(on_grid(one_run(u=[9, -9], v=[0, 0]), HOUR, ("u", "v")).values["speed u"], 9)


@pytest.mark.slow
def test_members_beat_their_own_mean_and_unsure_runs_get_wider_intervals():
    case = simulated_ensemble(days=150, farms=1)
    history = case.history(config := case.config(methods={"scenarios": {"landmarks": 60, "members": 100, "folds": 4}}))
    ours, mean = (validate(config, each, case.leads) for each in (history, as_means(history)))
    assert ours["brier_skill"] > mean["brier_skill"] and ours["crps"] < mean["crps"]
    assert 0.85 < ours["inside_90"] < 0.95

    chain, (feed,) = fit_chain(config, history), history.weather
    doubt = feed.runs[feed.variables].std(axis=1).groupby(feed.runs["issue_time"]).mean()[2:-2]
    table = chain.forecast(history, doubt.index, ["total"])
    assert (table["q95"] - table["q05"]).groupby(table["issue_time"]).mean().corr(doubt) > 0.5
    blind = chain.forecast(replace(history, weather=()), doubt.index[:3], ["total"])
    assert blind[["power", "q05", "up_probability"]].notna().all(axis=None)


@pytest.mark.slow
def test_an_idle_source_gets_no_weight_and_a_late_one_is_used_from_where_it_begins():
    history = make_history(config := make_config("scenarios")).until(SPLIT)
    good, random = history.weather[0], np.random.default_rng(0)
    noise = replace(
        good, source="noise", table=good.runs.assign(**{name: random.random(len(good.runs)) for name in good.variables})
    )
    late = replace(good, table=good.runs[good.runs["issue_time"] > START + (SPLIT - START) / 2])
    sources = fit_chain(config, replace(history, weather=(noise, late))).models["farm1"].hourly.sources
    assert [round(source.weight, 1) for source in sources] == [0, 1]
