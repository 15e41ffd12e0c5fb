import csv
import getpass
from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import pytest

from ramp_pipeline.availability.messages import COLUMNS, standing
from ramp_pipeline.config.outage_source import operator_file
from ramp_pipeline.errors import ConfigError, StorageError
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.pipeline.live.marked_outages import current_marks, end_outage, mark_outage, read_marks
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, START, edit_settings, fleet, make_config, write_project

CONFIG, CAPACITY_MW = make_config(), fleet()["farm1"].capacity_mw


@pytest.fixture
def folder(tmp_path):
    return write_project(tmp_path / "project", until=START + 2 * DAY)


def known_at(root, time):
    return standing(read_marks(root, CONFIG), time)


def test_an_end_is_a_later_message_and_no_row_is_rewritten(tmp_path):
    event = mark_outage(tmp_path, CONFIG, "farm1", "desk 1", SPLIT)
    before = (tmp_path / operator_file("farm1")).read_bytes()
    assert end_outage(tmp_path, CONFIG, event, "desk 2", SPLIT + 3 * HOUR)
    assert (tmp_path / operator_file("farm1")).read_bytes().startswith(before)
    assert known_at(tmp_path, SPLIT - HOUR).empty and known_at(tmp_path, SPLIT + 3 * HOUR).empty
    (row,) = known_at(tmp_path, SPLIT + 2 * HOUR).itertuples()
    assert (row.available_mw, row.start, row.end, row.by) == (0, SPLIT, pd.NaT, "desk 1")
    assert read_marks(tmp_path, CONFIG).iloc[-1][["end", "by"]].tolist() == [SPLIT + 3 * HOUR, "desk 2"]
    with pytest.raises(ConfigError, match="over already"):
        end_outage(tmp_path, CONFIG, event, "desk 2", SPLIT + 4 * HOUR)


@pytest.mark.parametrize("start", [SPLIT, SPLIT + DAY], ids=["begun", "ahead"])
def test_an_event_can_be_ended_in_the_second_that_it_was_marked(tmp_path, start):
    event = mark_outage(tmp_path, CONFIG, "farm1", "desk", SPLIT, start=start)
    assert end_outage(tmp_path, CONFIG, event, "desk", SPLIT) == (start == SPLIT)
    assert known_at(tmp_path, SPLIT + HOUR).empty and current_marks(read_marks(tmp_path, CONFIG), SPLIT, None).empty


def test_a_mark_and_its_end_each_wait_for_the_next_forecast(tmp_path):
    def shown(now, issue_time):
        return current_marks(read_marks(tmp_path, CONFIG), now, issue_time)[["state", "is_waiting"]].to_numpy().tolist()

    event = mark_outage(tmp_path, CONFIG, "farm1", "desk", SPLIT + HOUR / 2)
    assert shown(SPLIT + HOUR / 2, SPLIT) == [["in force", True]]
    assert shown(SPLIT + HOUR, SPLIT + HOUR) == [["in force", False]]
    end_outage(tmp_path, CONFIG, event, "desk", SPLIT + 1.5 * HOUR)
    assert shown(SPLIT + 1.5 * HOUR, SPLIT + HOUR) == [["ended", True]]
    assert shown(SPLIT + 2 * HOUR, SPLIT + 2 * HOUR) == []


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"farm_name": "../farm1"}, "Did you mean 'farm1'"),
        ({"farm_name": "total"}, "no farm"),
        ({"end": SPLIT - HOUR}, "not after the start"),
        ({"available_mw": CAPACITY_MW + 1}, f"from 0 to {CAPACITY_MW:g}"),
        ({"available_mw": float("nan")}, "cannot be nan"),
        ({"limit_mw": float("inf")}, "cannot be inf"),
        ({"limit_mw": -1}, "cannot be -1"),
        ({"by": " "}, "Say who"),
        ({"by": "a" * 81}, "Say who"),
    ],
)
def test_a_mark_that_cannot_be_right_writes_nothing(tmp_path, changes, words):
    with pytest.raises(ConfigError, match=words):
        mark_outage(tmp_path, CONFIG, **{"farm_name": "farm1", "by": "desk", "now": SPLIT} | changes)
    assert not list(tmp_path.rglob("*.csv"))


def test_an_amount_is_checked_against_the_capacity_of_its_period(tmp_path):
    farm = {"name": "a", "capacity_mw": 50, "capacity_changes": [{"start": SPLIT + DAY, "capacity_mw": 90}]}
    config = make_config(farms=[farm | {"power": {"files": "-"}}])
    assert mark_outage(tmp_path, config, "a", "desk", SPLIT, start=SPLIT + 2 * DAY, limit_mw=70) == "a-1"
    with pytest.raises(ConfigError, match="has 50 MW"):
        mark_outage(tmp_path, config, "a", "desk", SPLIT, end=SPLIT + HOUR, limit_mw=70)


def test_names_stay_text_and_the_forecast_reads_what_was_marked(folder):
    names = ["=1+1", "@desk", "'t Hooft", 'a;b;c;d;e;f;g;h;i, "j"', "風"]
    for name, limit_mw in zip(names, (1.125, 0.5, 20, None, 0), strict=True):
        event = mark_outage(folder, CONFIG, "farm1", name, SPLIT, start=SPLIT + HOUR, limit_mw=limit_mw)
    end_outage(folder, CONFIG, event, "-", SPLIT)
    cells = csv.DictReader((folder / operator_file("farm1")).read_text(encoding="utf-8").splitlines())
    assert not [row for row in cells if row["by"].startswith(("=", "+", "-", "@"))]
    marks, intake = read_marks(folder, CONFIG), take_in(folder, CONFIG)
    assert marks["by"].tolist() == [*names, "-"] and not intake.faults
    read, written = (standing(each, SPLIT + HOUR)[list(COLUMNS)] for each in (intake.outages()["farm1"], marks))
    pd.testing.assert_frame_equal(read, written)


def test_marks_at_one_moment_are_all_kept(tmp_path):
    with ThreadPoolExecutor(4) as pool:
        events = list(pool.map(lambda _: mark_outage(tmp_path, CONFIG, "farm1", "desk", SPLIT), range(12)))
    assert len(set(events)) == len(read_marks(tmp_path, CONFIG)) == 12


def test_a_damaged_file_is_named_and_left_alone(tmp_path):
    mark_outage(tmp_path, CONFIG, "farm1", "desk", SPLIT)
    (path := tmp_path / operator_file("farm1")).write_text(damaged := path.read_text() + "farm1-2,soon\n")
    with pytest.raises(StorageError, match=r"farm1\.csv cannot be read"):
        mark_outage(tmp_path, CONFIG, "farm1", "desk", SPLIT)
    assert path.read_text() == damaged


def test_the_command_lists_every_source_in_local_time_and_ends_only_marks(folder, ramp):
    assert "No outage" in ramp(folder, "outages").out
    (folder / "planned.csv").write_text("event,published,start,end\nwork,2021-01-01T00:00Z,2090-01-01T00:00Z,\n")
    edit_settings(folder, 'step = "1h"', 'step = "1h"\ntimezone = "Asia/Tokyo"')
    edit_settings(folder, 'name = "farm2"', 'name = "farm2"\noutages = [{ files = "planned.csv" }]')
    assert ramp(folder, "outages", "add", "farm1", "--limit-mw", 20).out == "farm1-1\n"
    marked, planned = (" ".join(line.split()) for line in ramp(folder, "outages").out.splitlines())
    assert marked.startswith("farm1 in force limited to 20 MW") and marked.endswith(f"marked by {getpass.getuser()}")
    assert planned.startswith("farm2 ahead") and "from 2090-01-01 09:00 JST until further notice" in planned
    assert "farm1" not in ramp(folder, "outages", "--at", "2022-01-01").out
    assert "give its row an end" in ramp(folder, "outages", "end", "work", code=2).err
    assert "--to: 'soon' is not a time" in ramp(folder, "outages", "add", "farm1", "--to", "soon", code=2).err
    assert "has ended" in ramp(folder, "outages", "end", "farm1-1").out
    assert "farm1" not in ramp(folder, "outages").out


def test_marks_come_back_from_a_backup(folder, tmp_path, ramp):
    mark_outage(folder, CONFIG, "farm2", "desk", SPLIT, available_mw=10)
    ramp(folder, "backup", backup := tmp_path / "north.tar.gz")
    ramp(tmp_path, "restore", backup, "--project", new := tmp_path / "new")
    assert known_at(Project.open(new).root, SPLIT)[["event", "by"]].to_numpy().tolist() == [["farm2-1", "desk"]]
