"""Outages and the farm's own signals, handed over as DataFrames."""

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.api import Project, RampError
from ramp_pipeline.config import load_config
from ramp_pipeline.pipeline.ingestion.staging import take_in

TIMES = pd.date_range("2024-03-01 00:30", periods=6, freq="30min", tz="UTC")
POWER = pd.DataFrame({"time": TIMES, "power_mw": 10.0})
STOP = pd.DataFrame({"start": TIMES[:1], "end": [None], "part": ["T1"], "part_mw": [4]})


def taken(project):
    return take_in(project.folder, load_config(project.folder / "ramp.toml"))


@pytest.mark.parametrize("at_creation", [True, False])
def test_a_stop_is_added_and_then_ended(tmp_path, at_creation):
    project = Project.create(tmp_path, {"a": 100}, POWER, outages=STOP if at_creation else None)
    project.add(outages=STOP[:0] if at_creation else STOP)
    assert taken(project).outages()["a"]["end"].isna().tolist() == [True]
    project.add(outages=STOP.assign(end=TIMES[3]))
    assert taken(project).outages()["a"][["end", "unavailable_mw"]].to_numpy().tolist() == [[TIMES[3], 4]]


@pytest.mark.parametrize(
    ("outages", "message"),
    [
        (STOP.assign(end="2020-01-01T00:00Z"), "The outages table, row 1: .* is before the row's start"),
        (STOP.drop(columns="part_mw"), "Set a column `part_mw`"),
        (STOP.assign(farm="b"), "unknown farm"),
        (STOP.assign(start="2024-03-01 06:00"), "'start' has no zone"),
    ],
)
def test_nothing_is_written_if_an_outage_cannot_be_right(tmp_path, outages, message):
    with pytest.raises(RampError, match=message):
        Project.create(tmp_path, {"a": 100}, POWER, outages=outages, timezone="Europe/Berlin")
    assert not list(tmp_path.iterdir())


def test_power_brings_its_signals_and_later_rows_may_lack_them(tmp_path):
    project = Project.create(tmp_path, {"a": 100}, POWER[:4].assign(limit_mw=[None, 30, 30, None]))
    project.add(POWER[4:])
    limit_mw = taken(project).raw(["2024-03"], []).power["a"]["limit_mw"]
    np.testing.assert_array_equal(limit_mw, [np.nan, 30, 30, np.nan, np.nan, np.nan])
