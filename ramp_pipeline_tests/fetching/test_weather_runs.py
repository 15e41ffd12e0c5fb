import pandas as pd
import pytest

from ramp_pipeline.history.arrivals import ARRIVAL, with_actual_arrivals
from ramp_pipeline_tests.fetching.stand_ins import (
    DAY,
    HOUR,
    NOW,
    Dynamical,
    OpenMeteo,
    downloaded,
    downloads,
    holds,
    wind,
)
from ramp_pipeline_tests.web import serving

pytestmark = pytest.mark.slow
LAST = NOW.floor("D") + 6 * HOUR
OLD = LAST - 2 * DAY


def fetch(folder, server, clock=NOW, provider="gfs", **keys):
    (outcome,) = downloads(folder, clock, provider=provider, url=server.url, **keys).weather()
    return outcome


def runs(folder):
    return set(downloaded(folder)["issue_time"])


def test_a_year_of_gfs_takes_few_requests_and_then_only_new_runs_are_asked_for(tmp_path):
    with serving(service := Dynamical()) as server:
        fetch(tmp_path, server, since=NOW - 365 * DAY)
        assert (len(server.requests), len(runs(tmp_path))) == (26, 1459)
        assert not downloads(tmp_path, provider="gfs", url=server.url).live()[0].is_failure
        assert len(server.requests) == 26
        fetch(tmp_path, server, NOW + 6 * HOUR)
    assert (len(server.requests), len(service.served)) == (27, 1460)
    assert sum(path.stat().st_size for path in tmp_path.rglob("data/fetched/**/*.parquet")) < 2e6


@pytest.mark.parametrize(("provider", "width", "count"), [("gfs", 4, 81), ("hrrr", 4, 81), ("ecmwf-ensemble", 102, 20)])
def test_each_product_keeps_its_limits_and_farms_in_one_cell_share(tmp_path, provider, width, count):
    with serving(service := Dynamical()) as server:
        places = [(40.001, 260), (40.002, -100), (41, -100)]
        assert not fetch(tmp_path, server, provider=provider, since=NOW - 20.4 * DAY, places=places).is_failure
    rows = downloaded(tmp_path)
    assert (rows.filter(like="wind").shape[1], len(service.served)) == (width, 2 * count)
    assert rows.iloc[0, 2] == pytest.approx(wind(rows["issue_time"][0], 0), abs=0.01)


@pytest.mark.parametrize(
    ("provider", "first_run", "days", "n_runs", "width", "leads_h", "requests"),
    [
        ("gefs", "2020-10-01", 61, 61, 62, range(0, 82, 3), 2),  # 57 runs fill the budget of values in a reply
        ("aifs", "2025-02-24 06:00", 17, 67, 2, range(0, 67, 6), 2),  # 63 runs fill that of stored values
        ("aifs-ensemble", "2025-07-02", 19, 75, 102, range(0, 67, 6), 2),  # as do 70
        ("icon-eu", "2026-02-10", 19, 76, 2, range(61), 2),  # and 72
    ],
)
def test_a_model_is_fetched_from_its_first_run_within_both_budgets(
    tmp_path, provider, first_run, days, n_runs, width, leads_h, requests
):
    first = pd.Timestamp(first_run, tz="UTC")
    with serving(Dynamical()) as server:
        outcome = fetch(tmp_path, server, first + days * DAY, provider, since=first - 30 * DAY, horizon="48h")
    assert f"{n_runs} runs were new" in outcome.text and "; 0 never" in outcome.text
    rows = downloaded(tmp_path)
    winds = rows.filter(like="wind")
    assert (rows["issue_time"].min(), winds.shape[1], len(server.requests)) == (first, width, requests)
    assert winds.notna().all(axis=None) and set((rows["valid_time"] - rows["issue_time"]) / HOUR) == set(leads_h)


@pytest.mark.parametrize(
    ("provider", "delay", "last_lead_h"),
    [
        ("gefs", "7h15min", 189),
        ("aifs", "6h30min", 186),
        ("aifs-ensemble", "7h45min", 186),
        ("icon-eu", "4h15min", 120),
    ],
)
def test_a_run_is_fetched_whole_once_its_delay_has_passed(tmp_path, provider, delay, last_lead_h):
    run = pd.Timestamp("2026-03-01", tz="UTC")
    due, keys = run + pd.Timedelta(delay), {"provider": provider, "since": run, "horizon": "7d"}
    with serving(Dynamical()) as server:
        fetch(tmp_path, server, due - pd.Timedelta("1min"), **keys)
        assert not server.requests
        fetch(tmp_path, server, due, **keys)
    assert downloaded(tmp_path)["valid_time"].max() == run + last_lead_h * HOUR


def test_aifs_goes_further_back_at_10_m_than_at_100_m(tmp_path):
    keys = {"clock": pd.Timestamp("2024-04-02", tz="UTC"), "provider": "aifs", "since": "2024-01-01"}
    with serving(Dynamical()) as server:
        outcome = fetch(tmp_path, server, **keys)
        assert "begins on 2025-02-24" in outcome.text and not outcome.is_failure and not server.requests
        fetch(tmp_path, server, variables=["wind_u_10m", "wind_v_10m"], **keys)
    assert min(runs(tmp_path)) == pd.Timestamp("2024-04-01", tz="UTC")


def test_a_farm_off_a_regional_grid_does_not_cost_the_others_their_runs(tmp_path):
    with serving(Dynamical()) as server:
        outcome = fetch(tmp_path, server, provider="hrrr", places=[(40, -100), (55.5, 7.8), (41, -100)])
    assert outcome.is_failure and "refuses 1 position(s), such as 55.5, 7.8" in outcome.text
    assert downloaded(tmp_path).groupby(["issue_time", "valid_time"]).size().tolist() == [2] * 14 * 49


def test_the_archive_goes_back_to_the_first_measurement(tmp_path):
    with serving(Dynamical()) as server:
        fetch(tmp_path, server)
    assert min(runs(tmp_path)) <= pd.Timestamp("2025-05-29", tz="UTC") and len(runs(tmp_path)) < 20


def test_a_broken_download_resumes_where_it_stopped(tmp_path):
    with serving(service := Dynamical(faults=[None, (404, {"detail": "unknown product"})])) as server:
        assert "404" in fetch(tmp_path, server, since=NOW - 40 * DAY).text
        assert len(runs(tmp_path)) == 58
        fetch(tmp_path, server, since=NOW - 40 * DAY)
    assert len(service.served) == len(runs(tmp_path)) == 159


def test_runs_that_never_appear_are_counted_and_not_asked_for_again(tmp_path):
    lost = set(pd.date_range(OLD - 8 * DAY, OLD, freq="6h"))
    with serving(Dynamical(absent=lost, faults=[(429, "", {"Retry-After": "0"}), (503, "")])) as server:
        assert "33 never appeared" in fetch(tmp_path, server, since=NOW - 20 * DAY).text
        asked = len(server.requests)
        fetch(tmp_path, server, since=NOW - 20 * DAY)
    assert len(server.requests) == asked and len(runs(tmp_path) - lost) == 79 - 33


@pytest.mark.parametrize("fault", ["absent", "partial"])
def test_a_late_run_counts_from_the_fetch_that_got_it(tmp_path, fault):
    with serving(service := Dynamical(**{fault: {LAST}})) as server:
        fetch(tmp_path, server, places=[(50, 4), (51, 4)])
        asked = len(server.requests)
        fetch(tmp_path, server, NOW + HOUR, places=[(50, 4), (51, 4)])
        assert LAST not in runs(tmp_path) and len(server.requests) == asked + 1
        getattr(service, fault).clear()
        fetch(tmp_path, server, NOW + 2 * HOUR, places=[(50, 4), (51, 4)])
    known = with_actual_arrivals(downloaded(tmp_path), 6 * HOUR)
    assert sorted(set(known["issue_time"] + 6 * HOUR))[-2:] == [LAST, NOW + 2 * HOUR] and ARRIVAL not in known


@pytest.mark.parametrize(
    "reply", [(200, "<html>Sign in</html>"), (200, {"results": []}), (422, {"detail": "off the grid"})]
)
def test_an_error_is_never_stored_or_taken_for_a_lost_run(tmp_path, reply):
    with serving(Dynamical(faults=[reply])) as server:
        assert fetch(tmp_path, server).is_failure and downloaded(tmp_path).empty
        assert "; 0 never" in fetch(tmp_path, server).text


MISSING = [
    (400, {"error": True, "reason": "The requested model run is not available. Model: ecmwf_ifs"}),
    (200, "Unexpected error while streaming data: modelRunUnavailable(model: ecmwf_ifs)"),
    0,
    20,
]


@pytest.mark.parametrize("fault", MISSING)
def test_open_meteos_four_ways_to_lack_a_run(tmp_path, fault):
    with serving(service := OpenMeteo({OLD: fault})) as server:
        keys = {"provider": "open-meteo", "since": OLD - 6 * HOUR}
        assert not fetch(tmp_path, server, OLD + 8 * HOUR, **keys).is_failure
        assert runs(tmp_path) == {OLD - 6 * HOUR}
        service.faults.clear()
        fetch(tmp_path, server, OLD + 9 * HOUR, **keys)
    rows = downloaded(tmp_path).query("issue_time == @OLD")
    assert len(rows) == 62 and rows["wind_speed_100m"].iloc[0] == pytest.approx(wind(OLD, 0))


def test_open_meteos_daily_limit_ends_the_fetch_and_keeps_the_newest_runs(tmp_path):
    with serving(
        OpenMeteo({LAST - 18 * HOUR: (429, {"error": True, "reason": "Daily API request limit exceeded"})})
    ) as server:
        assert "Daily" in fetch(tmp_path, server, provider="open-meteo").text
    assert len(server.requests) == 3 and len(runs(tmp_path)) == 2


def test_open_meteos_key_goes_in_a_header_and_nowhere_else(tmp_path, monkeypatch):
    keys = {"provider": "open-meteo", "key_env": "KEY", "since": LAST - 6 * HOUR}
    with serving(OpenMeteo(key="sesame")) as server:
        assert "KEY is not set" in fetch(tmp_path, server, **keys).text
        monkeypatch.setenv("KEY", "barley")
        assert "key *** is invalid" in fetch(tmp_path, server, **keys).text
        monkeypatch.setenv("KEY", "sesame")
        assert not fetch(tmp_path, server, **keys).is_failure
    assert not holds(tmp_path, "sesame")


def test_a_check_makes_one_request_and_stores_nothing(tmp_path):
    with serving(Dynamical()) as server:
        (gfs,), (hrrr,) = (downloads(tmp_path, provider=name, url=server.url).check() for name in ("gfs", "hrrr"))
    assert "4 series, to 60 h" in gfs.text and hrrr.is_failure and "off the grid" in hrrr.text
    assert len(server.requests) == 2 and downloaded(tmp_path).empty
