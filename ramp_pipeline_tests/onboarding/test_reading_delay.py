"""`ramp init` suggests a delay for a late meter, and for no other."""

import os
import tomllib

import pandas as pd
import pytest

from ramp_pipeline.onboarding.project_draft import draft_settings
from ramp_pipeline.onboarding.questions import Questions

STEP, HOUR, DAY = map(pd.Timedelta, ("10min", "1h", "1D"))
NOW = pd.Timestamp.now("UTC").floor(STEP)


def write(path, last, written, published=None):
    ends = pd.date_range(end=last, periods=144, freq=STEP)
    table = pd.DataFrame({"time": ends, "power [MW]": range(144)})
    table.assign(**{"publishTime": published(ends)} if published else {}).to_csv(path, index=False)
    os.utime(path, (written.timestamp(),) * 2)


def draft(folder, stamp="end"):
    flags = {"stamp": stamp, "capacity_mw": [200], "time": ["time"]}
    found = draft_settings(folder, ["*.csv"], [], Questions(flags, None))
    assert "delay" not in tomllib.loads(found.text)["farms"][0]["power"]
    return found.text + "\n".join(found.findings)


@pytest.mark.parametrize(("stamp", "delay"), [("end", "50min"), ("start", "40min")])
def test_a_column_says_how_long_after_its_interval_each_row_was_published(tmp_path, stamp, delay):
    write(tmp_path / "meter.csv", NOW - DAY, NOW, lambda ends: ends + 5 * STEP)
    said = draft(tmp_path, stamp)
    assert f'\n# delay = "{delay}"' in said and f"'publishTime', readings come {delay} late" in said


def test_files_that_are_each_written_late(tmp_path):
    for days in range(1, 5):
        write(tmp_path / f"meter{days}.csv", NOW - days * DAY, NOW - days * DAY + 5 * HOUR)
    assert 'written about 5h after their last reading. If that is usual, and the zone is right, set delay = "5h"' in (
        draft(tmp_path)
    )


def test_a_file_that_is_kept_up_to_date_but_lags(tmp_path):
    write(tmp_path / "meter.csv", NOW - HOUR, NOW + STEP / 10)
    assert 'set delay = "1h"' in draft(tmp_path)
    assert "delay =" not in draft(tmp_path, stamp=None)


@pytest.mark.parametrize(
    ("last", "written", "published"),
    [
        (NOW, NOW + STEP / 5, None),
        (NOW - HOUR, NOW, lambda ends: ends + STEP / 10),
        (NOW - 400 * DAY, NOW, None),
        (NOW - 400 * DAY, NOW - 400 * DAY + HOUR, lambda ends: ends + HOUR),
        (NOW - 9 * HOUR, NOW, None),
        (NOW - 9 * HOUR, NOW, lambda ends: NOW),
        (NOW - 9 * HOUR, NOW, lambda ends: "the operator"),
        (NOW - DAY, NOW - DAY + HOUR, None),
    ],
    ids=["prompt", "prompt by its column", "archive", "old", "export", "published at once", "no times", "left alone"],
)
def test_nothing_is_suggested(tmp_path, last, written, published):
    write(tmp_path / "meter.csv", last, written, published)
    assert "delay =" not in draft(tmp_path)


def test_files_that_were_copied_together_show_no_delay(tmp_path):
    for hours in range(10, 14):
        write(tmp_path / f"meter{hours}.csv", NOW - hours * HOUR, NOW)
    assert "delay =" not in draft(tmp_path)
