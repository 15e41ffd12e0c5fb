"""Each weather source's share of its expected runs."""

import pandas as pd
import pytest

from ramp_pipeline.pipeline.ingestion import staging
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.downloads import Downloads
from ramp_pipeline.pipeline.ingestion.run_coverage import (
    describe_failed_fetches,
    review_run_coverage,
    stored_run_coverage,
)
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fetching.stand_ins import DAY, HOUR, Dynamical
from ramp_pipeline_tests.web import serving

END = pd.Timestamp("2025-03-21 06:00", tz="UTC")


@pytest.fixture(autouse=True)
def no_wait_for_files(monkeypatch):
    monkeypatch.setattr(staging, "_REST_S", 0)


def project(folder, weather, end=END):
    """With power for 20 days and 6 hours, in which 81 runs of GFS are due."""
    times = pd.date_range(end.floor("D") - 20 * DAY, end, freq="h")
    pd.DataFrame({"time": times, "power": times.hour}).to_csv(folder / "power.csv", index=False)
    (folder / "ramp.toml").write_text(
        'name = "a"\nstep = "1h"\n[[farms]]\nname = "hill"\ncapacity_mw = 30\nlatitude = 50\nlongitude = 4\n'
        f'[farms.power]\nfiles = "power.csv"\n[[farms.weather]]\nname = "wind"\n{weather}\n'
    )
    return Project.open(folder)


def fetched(folder, service, end=END):
    with serving(service) as server:
        own = project(folder, f'provider = "gfs"\nurl = "{server.url}"', end)
        Downloads.until(folder, own.config, end).weather()
    return Build(own, end)


def test_a_failed_fetch_is_named_until_it_is_made_up_for(tmp_path, caplog):
    build = fetched(tmp_path, Dynamical(faults=[None, (404, "gone")]))
    assert "58 of 81 expected runs (71%)" in describe_failed_fetches(build)
    assert "fetch left out 23" in caplog.text
    assert stored_run_coverage(tmp_path / "data") == review_run_coverage(build)

    build = fetched(tmp_path, Dynamical())
    assert not describe_failed_fetches(build) and review_run_coverage(build)[0].share == 1


@pytest.mark.parametrize(
    ("faults", "other_days", "covered", "holds_back"),
    [
        ([None, (404, "gone")], range(21), 23, False),
        ([None, (404, "gone")], range(2, 21), 15, False),  # 73 of 81 runs are there or stood in for
        ([None, (404, "gone")], range(3, 21), 11, True),
        ([(404, "gone")], range(15, 21), 77, False),  # it has never given a run
    ],
)
def test_a_source_that_is_down_holds_nothing_back_while_another_stands_in(
    tmp_path, caplog, faults, other_days, covered, holds_back
):
    runs = [END.floor("D") + (day - 20) * DAY for day in other_days]
    rows = [(run, run + lead * HOUR, 5.0 + lead) for run in runs for lead in (1, 2)]
    pd.DataFrame(rows, columns=["issue_time", "valid_time", "wind_speed"]).to_csv(tmp_path / "runs.csv", index=False)
    with serving(Dynamical(faults=list(faults))) as server:
        own = project(tmp_path, f'provider = "gfs"\nurl = "{server.url}"\n[[farms.weather]]\nfiles = "runs.csv"')
        Downloads.until(tmp_path, own.config, END).weather()
    assert bool(describe_failed_fetches(Build(own, END))) == holds_back
    (warning,) = (record.message for record in caplog.records if record.levelname == "WARNING")
    assert "'wind' of 'hill'" in warning and f"stand in for {covered} of those" in warning


def test_runs_that_the_provider_lacks_lower_the_share_but_are_no_failed_fetch(tmp_path):
    build = fetched(tmp_path, Dynamical(absent=set(pd.date_range("2025-03-01", periods=40, freq="6h", tz="UTC"))))
    (coverage,) = review_run_coverage(build)
    assert (coverage.present, coverage.expected, coverage.is_low) == (41, 81, True)
    assert not describe_failed_fetches(build)


def test_no_run_is_expected_before_the_archive_begins_or_while_it_may_be_late(tmp_path):
    end = pd.Timestamp("2021-05-03 06:00", tz="UTC")
    (coverage,) = review_run_coverage(fetched(tmp_path, Dynamical(absent={end - 6 * HOUR}), end))
    assert (coverage.present, coverage.expected, coverage.first_day) == (8, 8, "2021-05-01")


@pytest.mark.parametrize(
    ("hours", "every_days", "lost_days", "counts"),
    [
        ([0, 12], 1, [], (41, 41)),
        ([0, 6], 1, [3, 4, 5], (36, 42)),
        ([0], 2, [4], (10, 11)),
        ([3], 1, range(10, 21), (10, 20)),  # the files stop
        ([3], 1, range(10), (11, 11)),  # the files begin late
    ],
)
def test_files_are_expected_to_keep_their_usual_schedule(tmp_path, hours, every_days, lost_days, counts):
    days = [day for day in range(0, 21, every_days) if day not in lost_days]
    runs = [END.floor("D") + (day - 20) * DAY + hour * HOUR for day in days for hour in hours]
    rows = [(run, run + lead * HOUR, 5.0 + lead) for run in runs for lead in (1, 2)]
    pd.DataFrame(rows, columns=["issue_time", "valid_time", "wind_speed"]).to_csv(tmp_path / "runs.csv", index=False)
    build = Build(project(tmp_path, 'files = "runs.csv"'), END)
    (coverage,) = review_run_coverage(build)
    assert (coverage.present, coverage.expected) == counts and not describe_failed_fetches(build)
