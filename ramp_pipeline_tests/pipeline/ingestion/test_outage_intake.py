"""Outage files, from a project's folder to its stored tables."""

import pandas as pd
import pytest

from ramp_pipeline.config.outage_source import operator_file
from ramp_pipeline.errors import InputError
from ramp_pipeline.pipeline.ingestion import staging
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.freshness import stale_feeds
from ramp_pipeline.pipeline.ingestion.outage_tables import RAW_OUTAGES, read_stored_outages
from ramp_pipeline.pipeline.ingestion.staging import drop_unused, take_in, watched_files
from ramp_pipeline.pipeline.ingestion.table_checks import RAW_OUTAGES_CHECK
from ramp_pipeline.quality.suites import validate_outages
from ramp_pipeline.storage.project import Project

SETTINGS = """
name = "stops"
[[farms]]
name = "north"
capacity_mw = 100
power = { files = "power.csv" }
outages = [{ files = "stops/*.csv" }]
[[farms]]
name = "south"
capacity_mw = 100
capacity_changes = [{ start = 2024-03-01T00:00:00Z, capacity_mw = 200 }]
power = { files = "share.csv", unit = "fraction", possible_column = "possible" }
"""
HEADER = "event,published,start,end,available_mw\n"
GOOD = "a,2024-03-01T09:00Z,2024-03-02T06:00Z,2024-03-02T18:00Z,40\n"


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setattr(staging, "_REST_S", 0)
    times = pd.date_range("2024-02-28", "2024-03-03", freq="30min", tz="UTC", name="time")
    pd.DataFrame({"power": 50.0}, times).to_csv(tmp_path / "power.csv")
    pd.DataFrame({"power": 0.25, "possible": 0.5}, times).to_csv(tmp_path / "share.csv")
    (tmp_path / "ramp.toml").write_text(SETTINGS)
    (tmp_path / "stops").mkdir()
    (tmp_path / "stops/1.csv").write_text(HEADER + GOOD)
    return Project.open(tmp_path)


def taken(project):
    return take_in(project.root, project.config)


def test_raw_data_has_all_messages_whatever_the_months(project):
    (project.root / "stops/2.csv").write_text(f"{HEADER}{GOOD}old,2019-01-01,2019-01-02,,90\n")
    intake = taken(project)
    drop_unused(project.data)
    outages = intake.raw(["2024-02"], []).outages
    assert list(outages) == ["north"] and not intake.faults
    assert outages["north"][["source", "event"]].to_numpy().tolist() == [["outages1", "old"], ["outages1", "a"]]
    assert not stale_feeds(intake, project.config, "weather", pd.Timestamp("2030-01-01", tz="UTC"))


def test_the_key_follows_the_messages_and_not_the_files(project):
    before = taken(project).outages_key()
    (project.root / "stops/2.csv").write_text(HEADER + GOOD)
    assert taken(project).outages_key() == before
    (project.root / "stops/2.csv").write_text(HEADER + GOOD.replace(",40", ",41"))
    assert taken(project).outages_key() != before


def test_the_operators_file_is_read_and_watched_with_no_setting(project):
    (path := project.root / operator_file("south")).parent.mkdir(parents=True)
    path.write_text(f"{HEADER.strip()},by\n{GOOD.strip()},ana\n")
    assert taken(project).outages()["south"]["source"].tolist() == ["operator"]
    assert {path, project.root / "stops/1.csv"} <= watched_files(project.root, project.config)


def test_a_bad_row_is_passed_over_each_time_and_refused_by_a_build(project):
    (project.root / "stops/1.csv").write_text(HEADER + GOOD + GOOD.replace(",40", ",400"))
    for _ in range(2):  # the second time from the parsed copy
        intake = taken(project)
        assert intake.outages()["north"]["available_mw"].tolist() == [40]
        assert [(feed.kind, feed.farm) for feed in intake.faults] == [("outages", "north")]
    with pytest.raises(InputError, match=r"The outages of 'north': stops/1.csv, line 3: '400'"):
        _ = Build(project).intake


def test_only_a_logged_stop_after_the_clock_and_the_readings_is_warned_of(project):
    (project.root / "stops/1.csv").write_text("start,end\n2024-03-02 06:00,\n2024-03-10 06:00,\n")
    intake = taken(project)
    warning = intake.outages_ahead(pd.Timestamp("2024-03-01", tz="UTC"))["north"]
    assert all(word in warning for word in ("`published`", "`notice`", ": 1,", "2024-03-10 06:00"))
    assert not intake.outages_ahead(pd.Timestamp("2024-03-11", tz="UTC"))


def test_a_signal_in_fractions_follows_a_dated_capacity(project):
    rows = taken(project).raw(["2024-02", "2024-03"], []).power["south"]
    assert rows["possible_mw"].iloc[[0, -1]].tolist() == [50, 100]


@pytest.mark.slow
def test_old_and_late_messages_are_stored_within_the_months_of_power(project):
    (project.root / "stops/2.csv").write_text(f"{HEADER}old,2001-01-01,2001-01-02,,90\nlate,2090-01-01,2090-01-02,,9\n")
    build = Build(project)
    entries = RAW_OUTAGES.refresh(build, build.span)
    assert {month: entry.metrics["rows"] for month, entry in entries.items()} == {"2024-02": 1, "2024-03": 2}
    pd.testing.assert_frame_equal(read_stored_outages(build)["north"], build.intake.outages()["north"])
    verdicts = RAW_OUTAGES_CHECK.validate(build, build.span).values()
    assert [(verdict.notes, len(verdict.sizes)) for verdict in verdicts] == [([], 1), ([], 1)]
    (project.root / "stops/1.csv").write_text(HEADER)
    assert list(RAW_OUTAGES.stale(Build(project), build.span)) == ["2024-03"]


def test_the_suite_names_each_kind_of_impossible_message(project):
    good = taken(project).outages()["north"].assign(farm="north", capacity_mw=100)
    months = {
        "sound": good,
        "ends before": good.assign(end=good["published"]),
        "-1 MW": good.assign(limit_mw=-1.0),
        "200% of the farm": good.assign(capacity_mw=20),
        "no amount": good.assign(available_mw=float("nan")),
    }
    problems = validate_outages(pd.concat(rows.assign(month=name) for name, rows in months.items()), 1.01).problems
    assert problems.keys() == months.keys() - {"sound"}
    assert all(name in notes[0] for name, notes in problems.items())
