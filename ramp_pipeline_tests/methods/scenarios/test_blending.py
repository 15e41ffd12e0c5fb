"""Several weather models, each of which sees the same simulated wind with errors of its own."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.ndimage import gaussian_filter1d
from scipy.special import expit

from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.history.past import Weather
from ramp_pipeline.history.runs import align_runs, merge_runs, take
from ramp_pipeline.methods.scenarios.blend_fitting import blend_sources
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, START, make_config, make_history

CONFIG = make_config("scenarios")
HOURS = pd.date_range(START, END + 3 * DAY, freq="h", unit="us")
TIMES = pd.date_range(SPLIT, END - 9 * HOUR, freq="3h")


def smooth_noise(seed, size):
    noise = gaussian_filter1d(np.random.default_rng(seed).normal(size=len(HOURS)), 4)
    return pd.Series(size * noise / noise.std(), HOURS)


SPEED, ANGLE = (9 + smooth_noise(0, 3)).clip(0.5), smooth_noise(1, 1)


def model(name, error, first=START, last=END, every="12h", step=1, height=100, scale=1.0, turn=0.0, delay=2):
    issued = pd.date_range(first, last, freq=every, unit="us")
    leads = np.arange(0, 37, step)
    runs = pd.DataFrame({"issue_time": issued.repeat(len(leads))})
    runs["valid_time"] = runs["issue_time"] + np.tile(leads, len(issued)).astype("timedelta64[h]")
    speed = scale * (SPEED + smooth_noise(list(name.encode()), error)).clip(0.1)
    wind = (speed * np.exp(1j * (ANGLE + turn)))[runs["valid_time"]].to_numpy()
    return Weather("farm1", name, delay * HOUR, runs.assign(**{f"u{height}": wind.real, f"v{height}": wind.imag}))


def with_weather(*feeds):
    history = make_history(CONFIG)
    power = pd.DataFrame(dict.fromkeys(history.measured, expit((SPEED - 9) / 1.5))).reindex(history.times)
    return replace(history, measured=power, power=power, metered=None, weather=feeds)


OLD = model("old", 1.5)
NEW = model("new", 1.0, first=SPLIT - 14 * DAY, every="6h", step=3, height=10, scale=0.7, turn=0.3, delay=5)


@pytest.fixture(scope="module")
def chain():
    return fit_chain(CONFIG, with_weather(OLD, NEW).until(SPLIT))


def forecast(chain, *feeds):
    table = chain.forecast(history := with_weather(*feeds), TIMES, ["farm1"])
    table["error"] = (table["power"] - history.measured["farm1"].reindex(table["valid_time"]).to_numpy()).abs()
    return table[table["valid_time"] - table["issue_time"] >= 5 * HOUR].assign(width=table["q95"] - table["q05"])


def test_a_merged_cell_reads_each_sources_newest_run_that_had_arrived():
    sources = [align_runs(feed, HOUR) for feed in (OLD, NEW)]
    merged, places = merge_runs(sources)
    issue = np.random.default_rng(0).integers(merged.valid.min(), merged.valid.max(), 2000)
    valid = issue + np.random.default_rng(1).integers(-6, 40, 2000)
    for runs, cells in zip(sources, places, strict=True):
        through_merged = take(take(runs.values, cells), merged.find(issue, valid))
        np.testing.assert_array_equal(through_merged, runs.at(issue, valid))


def test_a_source_at_another_height_is_scaled_and_turned_to_the_longest_archive():
    low = model("old", 1.5, first=SPLIT - 14 * DAY, height=10, scale=0.5, turn=0.4)
    ((feed, blend),) = blend_sources(with_weather(replace(low, source="low"), OLD).until(SPLIT), "farm1")
    found = blend.sources[1]
    assert (feed.source, found.source, found.has_long_archive) == ("old", "low", False)
    assert (found.scale, found.offset, found.turn, found.weight) == pytest.approx((2, 0, -0.4, 0.5), abs=0.02)


def test_the_better_source_weighs_more_and_noise_or_an_empty_source_is_not_blended():
    noise = replace(OLD, source="noise", table=OLD.runs.assign(u100=lambda runs: runs["u100"].to_numpy()[::-1], v100=0))
    empty = replace(OLD, source="empty", table=OLD.runs.iloc[:0, :2])
    found = blend_sources(with_weather(model("poor", 2.5), model("good", 0.7), noise, empty), "farm1")
    assert [feed.source for feed, _ in found] == ["poor", "noise", "empty"]
    assert found[0][1].sources[1].weight > 0.7


@pytest.mark.slow
def test_a_source_helps_after_two_weeks_and_costs_only_its_share_when_it_stops(chain):
    alone = forecast(fit_chain(CONFIG, with_weather(OLD).until(SPLIT)), OLD)["error"].mean()
    assert forecast(chain, OLD, NEW)["error"].mean() < 0.9 * alone
    assert forecast(chain, OLD)["error"].mean() < 1.05 * alone
    assert forecast(chain, NEW)["error"].mean() < alone


@pytest.mark.slow
def test_disagreement_and_a_lost_source_widen_the_interval():
    other = model("other", 1.5)
    chain = fit_chain(CONFIG, with_weather(OLD, other).until(SPLIT))
    apart = [
        replace(feed, table=feed.runs.assign(u100=factor * OLD.runs["u100"], v100=factor * OLD.runs["v100"]))
        for feed, factor in ((OLD, 1.25), (other, 0.75))
    ]
    agreeing = forecast(chain, OLD, replace(OLD, source="other"))["width"].mean()
    assert forecast(chain, *apart)["width"].mean() > 1.1 * agreeing
    assert forecast(chain, OLD)["width"].mean() > forecast(chain, OLD, other)["width"].mean()


@pytest.mark.slow
def test_a_stored_blend_forecasts_live_as_in_a_replay_and_reports_its_sources(chain, tmp_path):
    save_chain(chain, tmp_path)
    stored, history = load_chain(tmp_path), with_weather(OLD, NEW)
    live = stored.forecast(history.until(TIMES[41]), TIMES[41:42], ["farm1"])
    replayed = chain.forecast(history, TIMES[:60], ["farm1"])
    pd.testing.assert_frame_equal(live, replayed[replayed["issue_time"] == TIMES[41]].reset_index(drop=True), atol=1e-6)

    scores = stored.source_scores(["farm1"])
    assert scores["days"].tolist() == pytest.approx([68, 14], abs=1.5) and scores["weight"].sum() == pytest.approx(1)
    assert scores.loc["new", "weight"] > 0.5 and scores.loc["new", "error"] < scores.loc["old", "error"]


@pytest.mark.slow
def test_a_source_that_is_too_new_to_blend_does_no_harm_however_well_it_began():
    newest = model("newest", 0.1, first=SPLIT - 3 * DAY, every="3h")
    chain = fit_chain(CONFIG, with_weather(OLD, newest).until(SPLIT))
    old, new = chain.models["farm1"].hourly.sources
    assert (old.inputs.own.blend, old.weight) == (None, 1) and new.weight == pytest.approx(0.001)
    assert forecast(chain, OLD, newest)["error"].mean() < 1.01 * forecast(chain, OLD)["error"].mean()
