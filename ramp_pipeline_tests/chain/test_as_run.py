"""Outages, limits, trips, storms and late meters, through a trained chain. The fleet is simulated."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.chain.as_run.record import Record
from ramp_pipeline.chain.compatibility import adapt
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.chain.reserve import reserve_table
from ramp_pipeline.chain.training_set import make_training_set
from ramp_pipeline.config.period_settings import CapacityChange, Period
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import label_history
from ramp_pipeline.quality.listed_periods import apply_periods
from ramp_pipeline.storage.chain_folder import load_chain, save_chain
from ramp_pipeline.verification.events import scores_by_cause
from ramp_pipeline.verification.scorer import score_chain
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, START, fleet, make_config, make_history, raw_data
from ramp_pipeline_tests.outage_rows import messages

pytestmark = pytest.mark.slow
MW = {name: farm.capacity_mw for name, farm in fleet().items()}
NUMBERS = ["power", "up_probability", "down_probability"]


def with_farm1(config, **changes):
    return config.with_farms([config.farms[0].model_copy(update=changes), *config.farms[1:]])


@cache
def trained(method="scenarios"):
    config = make_config(method)
    config = with_farm1(config, groups=("coast",)) if method == "scenarios" else config
    return fit_chain(config, make_history(config).until(SPLIT))


@cache
def windy():
    """A time from three hours before which both farms give over 55% for twelve hours."""
    low = make_history(make_config()).measured.min(axis=1, skipna=False).rolling(13).min().shift(-9)
    return low[SPLIT + DAY :].gt(0.55).idxmax()


def stop(first, last, published=-24, **more):
    """In hours from the windy time."""
    times = {"published": published, "start": first, "end": last}
    return {name: hours if hours is None else windy() + hours * HOUR for name, hours in times.items()} | more


def raw_with(*rows, change=None, **columns):
    """`change` takes farm1's fractions of capacity by time, and gives new ones."""
    raw = raw_data()
    power = raw.power["farm1"].assign(**columns)
    if change:
        power["power_mw"] = MW["farm1"] * np.asarray(change(power.set_index("time")["power_mw"] / MW["farm1"]))
    return replace(raw, power=raw.power | {"farm1": power}, outages={"farm1": messages(*rows)} if rows else {})


def set_from(hours, level, until=1000):
    return lambda power: power.mask(
        (power.index >= windy() + hours * HOUR) & (power.index < windy() + until * HOUR), level
    )


def issue(raw, hours=0, chain=None, targets=None):
    """The forecast by target and lead in hours, and its episodes."""
    chain, times = chain or trained(), pd.DatetimeIndex([windy() + hours * HOUR])
    table = chain.forecast(history := chain.clean(raw, times), times, targets)
    leads = (table["valid_time"] - table["issue_time"]) // HOUR
    return table.set_index(["target", leads]).sort_index(), chain.episodes(history, table)


def test_a_planned_stop_is_a_down_ramp_at_its_time_and_the_return_an_up_ramp():
    free, _ = issue(raw_data())
    table, episodes = issue(raw_with(stop(2, 5, available_mw=0)))
    own = table.loc["farm1"]
    assert own["available_mw"].tolist() == [MW["farm1"]] * 2 + [0] * 3 + [MW["farm1"]] * 3
    assert own.loc[3:5, ["power_mw", "q95_mw"]].to_numpy().max() == 0
    np.testing.assert_allclose(own["possible_mw"], free.loc["farm1", "power_mw"], atol=1e-4)
    np.testing.assert_allclose(own.loc[1:2, NUMBERS], free.loc["farm1"].loc[1:2, NUMBERS], atol=1e-5)
    pd.testing.assert_frame_equal(table.loc["farm2"], free.loc["farm2"])
    np.testing.assert_allclose(
        table.loc["total", "power_mw"], own["power_mw"] + table.loc["farm2", "power_mw"], atol=1e-3
    )
    for target in ("farm1", "coast", "total"):
        found = episodes[(episodes["target"] == target) & (episodes["cause"] == "outage")].set_index("direction")
        assert found["first_valid_time"].to_dict() == {"down": windy() + 3 * HOUR, "up": windy() + 6 * HOUR}
        assert found["start"].to_dict() == {"down": windy() + 2 * HOUR, "up": windy() + 5 * HOUR}
    assert episodes.loc[episodes["target"] == "farm1", "probability"].min() > 0.9


def test_a_stop_during_a_ramp_of_the_wind_is_told_with_its_own_time():
    times = pd.date_range(SPLIT, END - DAY, freq="3h")
    table = trained().forecast(trained().clean(raw_data(), times), times, ["total"])
    falling = table[(table["valid_time"] - table["issue_time"] == 4 * HOUR) & (table["down_probability"] > 0.9)]
    hours = (falling.loc[falling["power"].idxmax(), "issue_time"] - windy()) // HOUR
    _, episodes = issue(raw_with(stop(hours + 5, None, hours, available_mw=0)), hours, targets=["total"])
    assert episodes["cause"].tolist() == ["wind", "outage"]
    assert episodes["start"].iloc[1] == windy() + (hours + 5) * HOUR


def test_a_loss_scales_and_a_limit_caps():
    free = issue(raw_data())[0].loc["farm1"]
    table, episodes = issue(raw_with(stop(0, 4, unavailable_mw=0.1 * MW["farm1"]), stop(4, 8, limit_mw=10)))
    np.testing.assert_allclose(
        table.loc["farm1"].loc[:4, ["power", "q10"]], 0.9 * free.loc[:4, ["power", "q10"]], atol=1e-4
    )
    assert table.loc["farm1"].loc[5:, ["power_mw", "q95_mw", "limit_mw"]].to_numpy() == pytest.approx(10, abs=0.1)
    assert table.loc["total", "limit_mw"].tolist() == [sum(MW.values())] * 4 + [10 + MW["farm2"]] * 4
    assert episodes.query("target == 'farm1' and direction == 'down'")["cause"].tolist() == ["limit"]


@pytest.mark.parametrize("method", ["fujimoto", "morales"])
def test_a_method_with_no_scenarios_or_no_farms_is_cut_down_too(method):
    raw = raw_with(stop(2, None, available_mw=0))
    raw = replace(raw, outages=raw.outages | {"farm2": raw.outages["farm1"]})
    table, episodes = issue(raw, chain=trained(method), targets=["total"])
    assert table["power"].gt(0).tolist() == [True] * 2 + [False] * 6
    assert table["down_alert"].iloc[2] and episodes["cause"].iloc[0] == "outage"


@pytest.mark.parametrize("method", ["scenarios", "fujimoto"])
def test_a_backtest_of_the_total_alone_cuts_it_down_as_the_whole_chain_does(method):
    config, raw = trained(method).config, raw_with(stop(2, 5, available_mw=0))
    alone = fit_chain(config, make_history(config).until(SPLIT), ["total"])
    times = pd.DatetimeIndex([windy()])
    tables = (chain.forecast(chain.clean(raw, times), times, ["total"]) for chain in (alone, trained(method)))
    pd.testing.assert_frame_equal(*tables)


def test_training_learns_possible_power():
    config, first = make_config(), START + 20 * DAY
    spans = [(first + day * DAY, first + (day + 1) * DAY) for day in range(3)]
    amounts = [{"available_mw": MW["farm1"] / 2}, {"available_mw": 0}, {"limit_mw": 0.2 * MW["farm1"]}]
    # The first is published only afterwards, so training's targets know more than its features.
    rows = [
        {"published": first + 2 * DAY * int(number == 0), "start": start, "end": end} | amounts[number]
        for number, (start, end) in enumerate(spans)
    ]

    def obeyed(power):
        half, out, limited = ((power.index > start) & (power.index <= end) & (power >= 0) for start, end in spans)
        return power.mask(half, power / 2).mask(out, 0).mask(limited, power.clip(upper=0.2))

    history = clean_history(config, raw_with(*rows, change=obeyed), START + HOUR, SPLIT)
    found, truth = make_training_set(config, history).history, make_history(config).measured["farm1"]
    half, out, limited = (slice(start + HOUR, end) for start, end in spans)
    np.testing.assert_allclose(
        found.measured["farm1"][half].dropna(), truth[half][found.measured["farm1"][half].notna()]
    )
    assert found.measured["farm1"][half].count() > 18 and found.measured["farm1"][out].isna().all()
    assert found.measured["farm1"][limited].notna().equals(truth[limited] < 0.18)
    np.testing.assert_allclose(found.readings["farm1"][half].dropna(), history.measured["farm1"][half].dropna())
    # What the grid got stays the truth, however long it stands still.
    assert history.measured["farm1"][limited].count() == truth[limited].count()


def test_the_farms_own_signals_are_learnt_from_and_carried_forward():
    truth = raw_data().power["farm1"]
    is_held = truth["time"] > windy() - 2 * HOUR
    raw = raw_with(
        change=set_from(-1, 0.1), limit_mw=np.where(is_held, 0.1 * MW["farm1"], np.nan), possible_mw=truth["power_mw"]
    )
    own, free = issue(raw)[0].loc["farm1"], issue(raw_data())[0].loc["farm1"]
    np.testing.assert_allclose(own["possible_mw"], free["power_mw"], atol=0.01 * MW["farm1"])
    assert own["power"].to_numpy() == pytest.approx(0.1, abs=0.005) and set(own["status"]) == {"ok"}


def test_readings_overrule_a_wrong_message():
    own, free = issue(raw_with(stop(-3, 5, available_mw=0)))[0].loc["farm1"], issue(raw_data())[0].loc["farm1"]
    assert (own["power"] > 0.9 * free["power"]).all() and own["available_mw"].min() > 0.55 * MW["farm1"]


def test_a_trip_is_named_at_once_holds_both_outcomes_and_leans_to_a_real_one():
    raw = raw_with(change=set_from(0, 0, until=200))
    (before, _), (first, episodes), (later, _), (days_later, _) = (issue(raw, hours) for hours in (-1, 0, 3, 150))
    assert set(before["status"]) == {"ok"}
    assert first.xs(1, level=1)["status"].to_dict() == {
        "coast": "tripped",
        "farm1": "tripped",
        "farm2": "ok",
        "total": "tripped:farm1",
    }
    assert first.loc[("farm1", 1), "q05"] == 0 and first.loc[("farm1", 1), "q95"] > 0.5
    assert later.loc[("farm1", 1), "power"] < min(0.25, first.loc[("farm1", 1), "power"])
    assert later.loc[("farm1", 1), "possible_mw"] > 0.4 * MW["farm1"]
    assert days_later.loc[("farm1", 1), ["status", "q75"]].tolist() == ["tripped", 0]
    assert episodes[episodes["target"] == "farm1"]["why"].str.contains("trip").all()

    times = pd.DatetimeIndex([windy() + 3 * HOUR])
    reserve = reserve_table(trained(), trained().clean(raw, times), times, ["farm1"], make_config().reserve).iloc[0]
    assert reserve["down_mw"] > 0.5 * MW["farm1"] > reserve["up_mw"]


def test_a_farm_that_is_back_or_is_declared_out_is_not_tripped_or_late():
    assert set(issue(raw_with(change=set_from(0, 0, until=2)), 2)[0]["status"]) == {"ok"}
    out = raw_with(stop(-1, None, available_mw=0), change=set_from(0, 0))
    assert {status for hours in (0, 150) for status in issue(out, hours)[0].loc["farm1", "status"]} == {"ok"}


def test_flat_output_is_named_and_mostly_expected_to_go_on():
    raw = raw_with(change=set_from(0, 0.25))
    assert set(issue(raw, 1)[0].loc["farm1", "status"]) == {"ok"}
    for hours in (3, 8):
        own = issue(raw, hours)[0].loc[("farm1", 1)]
        assert own["status"] == "power_flat" and own["q25"] == pytest.approx(0.25) and own["q95"] > 0.4


def stormy(speed):
    raw = raw_data()
    runs = raw.weather["farm1", "weather1"].copy()
    is_gale = (runs["issue_time"] > SPLIT) & runs["valid_time"].between(windy() + 3 * HOUR, windy() + 5 * HOUR)
    runs.loc[is_gale, ["wind_speed", "u", "v"]] = [speed, speed, 0]
    return replace(raw, weather=raw.weather | {("farm1", "weather1"): runs})


def test_a_storm_shuts_the_farm_down_at_its_own_cut_out_speed():
    table, episodes = issue(stormy(33))
    assert table.loc["farm1"].loc[3:5, "power"].max() < 0.02 < 0.4 < table.loc[("farm1", 8), "power"]
    assert episodes.query("target == 'farm1'")["cause"].tolist() == ["storm", "storm"]
    sturdy = adapt(trained(), with_farm1(trained().config, cut_out_speed=45))
    own = issue(stormy(33), chain=sturdy)[0].loc["farm1"]
    assert own["power_mw"].equals(own["possible_mw"])


def test_a_dated_change_of_capacity_applies_at_its_valid_time_and_is_no_ramp():
    change = CapacityChange(start=windy() + 3 * HOUR, capacity_mw=20)
    table, _ = issue(raw_data(), chain=adapt(trained(), with_farm1(trained().config, capacity_changes=(change,))))
    own, free = table.loc["farm1"], issue(raw_data())[0].loc["farm1"]
    assert own["capacity_mw"].tolist() == [MW["farm1"]] * 3 + [20] * 5
    np.testing.assert_allclose(own[NUMBERS], free[NUMBERS], atol=1e-5)
    np.testing.assert_allclose(
        table.loc["total", "power_mw"], own["power_mw"] + table.loc["farm2", "power_mw"], atol=1e-3
    )


def test_a_curtailed_period_marks_the_leads_that_it_covers():
    config = with_farm1(trained().config, curtailed=(Period(start=windy() - 2 * HOUR, end=windy() + 2 * HOUR),))
    raw = raw_data()
    raw = replace(raw, power=raw.power | {"farm1": apply_periods(raw.power["farm1"], config.farms[0], False)})
    table, _ = issue(raw, chain=adapt(trained(), config))
    assert table.loc["total", "status"].tolist() == ["curtailed:farm1"] * 2 + ["ok"] * 6


@pytest.mark.parametrize("method", ["scenarios", "fujimoto"])
def test_a_late_meter_is_sound_and_no_reading_is_seen_too_soon(method):
    config = make_config(method)
    config = with_farm1(config, power=config.farms[0].power.model_copy(update={"delay": 90 * HOUR / 60}))
    history = make_history(config).until(SPLIT)
    features = make_training_set(config, history).history.readings["farm1"].dropna()
    np.testing.assert_array_equal(features, history.measured["farm1"].shift(2)[features.index])

    chain = fit_chain(config, history)
    replayed, live = (issue(raw_with(change=set_from(-1, level)), chain=chain)[0] for level in (0, np.nan))
    pd.testing.assert_frame_equal(replayed, live)
    assert set(live["status"]) == {"ok"}
    assert issue(raw_with(change=set_from(-2, np.nan)), chain=chain)[0].loc[("farm1", 1), "status"] == "power_late"


def test_a_model_with_no_record_keeps_its_numbers_once_a_trip_is_long_over():
    chain, raw = replace(trained(), record=Record()), raw_with(change=set_from(-72, 0, until=-60))
    times = pd.DatetimeIndex([windy()])
    (own,) = chain.method.predict(chain.models, chain.clean(raw, times), times, ["farm1"]).values()
    np.testing.assert_allclose(issue(raw, chain=chain)[0].loc["farm1", "power"], own.power[0], atol=1e-6)


def test_the_record_is_stored_with_the_model(tmp_path):
    save_chain(trained(), tmp_path)
    assert load_chain(tmp_path).record == trained().record
    assert trained().record.of("farm1").curves["weather1"].median[-1] > 0.7


def test_ramps_are_scored_by_their_cause():
    raw = raw_with(stop(1, 7, available_mw=0), change=set_from(2, 0, until=8))
    history = clean_history(trained().config, raw, START + HOUR, END)
    times = history.times[(history.times > windy() - 3 * DAY) & (history.times < windy() + 3 * DAY)]
    card = score_chain(trained(), history, times, ["farm1"], label_history(history, trained().config))
    scores = scores_by_cause(card.where("lead_h", [4]).events)
    assert scores.loc[("scenarios", "outage"), ["ramps", "caught"]].tolist() == [2, 2]
    assert scores.loc[("persistence", "outage"), "caught"] == 0 < scores.loc[("scenarios", "wind"), "ramps"]


any_stop = st.builds(
    lambda first, length, published, amount, **more: stop(
        first, length and first + length, published, **amount, **more
    ),
    st.integers(-6, 8),
    st.none() | st.integers(1, 8),
    st.none() | st.integers(-8, 4),
    st.dictionaries(st.sampled_from(["unavailable_mw", "limit_mw"]), st.integers(0, 60), min_size=1),
    event=st.sampled_from(["", "a"]),
    part=st.sampled_from(["", "A"]),
    is_withdrawn=st.sampled_from([False, False, False, True]),
)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.data(), st.sampled_from([np.nan, 0, 0.2]), st.integers(-3, 9))
def test_no_later_message_changes_a_forecast_and_no_more_is_delivered_than_is_possible(data, level, hours):
    rows, now, chain = data.draw(st.lists(any_stop, min_size=1, max_size=4)), windy(), trained()
    known = [
        row | {"end": None} if row["published"] is None and row["end"] and row["end"] > now else row
        for row in rows
        if (row["published"] or row["start"]) <= now
    ]
    change = set_from(hours, level)
    # The replay shares its call with other issue times, and has later readings and messages too.
    times = pd.date_range(now - 2 * HOUR, now + 2 * HOUR, freq="h")
    history = chain.clean(raw_with(*rows, change=change), times)
    replayed = chain.forecast(history, times)
    live, _ = issue(raw_with(*known, change=lambda power: change(power).mask(power.index > now)))
    at_now = replayed[replayed["issue_time"] == now].sort_values(["target", "valid_time"])
    pd.testing.assert_frame_equal(at_now.reset_index(drop=True), live.reset_index()[list(at_now)], atol=1e-4)

    assert (replayed["power_mw"] <= replayed["possible_mw"] + 1e-4).all()
    assert (replayed[["possible_mw", "q95_mw", "available_mw"]].max(axis=1) <= replayed["capacity_mw"] + 1e-4).all()
    for batch, drawn in chain.draw_batches(history, times, chain.config.targets):
        possible = chain.method.scenarios(chain.models, batch.fleet.possible, batch.times, chain.config.targets)
        assert all((drawn[target] <= possible[target] + 1e-5).all() for target in drawn)
