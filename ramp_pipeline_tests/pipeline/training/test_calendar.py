"""A night costs what is new."""

import pandas as pd
import pytest

from ramp_pipeline.api import Project
from ramp_pipeline_tests.fleets import DAY, SPLIT, deliver, edit_settings, write_project

pytestmark = pytest.mark.slow
WEEKLY = '[training]\nrefit_every = "7d"\nholdout = 0\n'


def test_between_refits_a_night_trains_nothing_and_equals_a_run_from_nothing(tmp_path):
    nightly = write_project(tmp_path / "a", method="scenarios", tables=WEEKLY)
    Project(nightly).run(SPLIT)
    fitted = {path: path.stat().st_mtime_ns for path in nightly.glob("data/models/*/farm=*/*.npz")}
    deliver(nightly, SPLIT + DAY)
    fresh = write_project(tmp_path / "b", SPLIT + DAY, method="scenarios", tables=WEEKLY)
    pd.testing.assert_frame_equal(Project(nightly).run(SPLIT + DAY), Project(fresh).run(SPLIT + DAY))
    assert len(fitted) == 9 and all(path.stat().st_mtime_ns == time for path, time in fitted.items())

    edit_settings(nightly, "[methods.fujimoto]", '[[farms]]\nname = "unbuilt"\ncapacity_mw = 5\n[methods.fujimoto]')
    assert "left_out:unbuilt" in set(Project(nightly).forecast(at=SPLIT + DAY)["status"])
    assert Project(nightly).run(SPLIT + DAY).query("target == 'unbuilt'")["status"].str.contains("borrowed_model").all()


def test_a_new_reading_retrains_only_the_backtests_last_month(trained, ramp):
    words = "backtest", "--method", "fujimoto:direct", "--from", "2021-02"
    assert ramp(trained, *words).err.count("Training") == 2
    deliver(trained, SPLIT + DAY)
    assert ramp(trained, *words).err.count("Training") == 1
