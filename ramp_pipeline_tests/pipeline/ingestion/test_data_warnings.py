import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.ingestion.clean_tables import CLEAN_POWER, RAMP_LABELS
from ramp_pipeline.pipeline.ingestion.data_warnings import flag_counts, review, stored_warnings
from ramp_pipeline.pipeline.training.stored_history import stored_history
from ramp_pipeline.storage.project import Project

SMALL = "Ness (A & B) 2"
SETTINGS = f"""
name = "pair"
step = "1h"

[[farms]]
name = "large"
capacity_mw = 100
curtailed = [{{ start = 2021-02-03, end = 2021-02-04 }}]
power = {{ files = "large.csv", column = "power_mw" }}

[[farms]]
name = "{SMALL}"
capacity_mw = 50
power = {{ files = "small.csv", column = "power_mw", capacity_column = "capacity" }}
"""


@pytest.fixture(scope="module")
def build(tmp_path_factory):
    """A farm that is capped in March, and one that shrinks from 50 to 5 MW and falls silent in January."""
    folder, rng = tmp_path_factory.mktemp("pair"), np.random.default_rng(0)
    times = pd.date_range("2021-01-01T01:00Z", "2021-04-10T00:00Z", freq="h", name="time")
    wind = pd.Series(0.5 + 0.45 * np.sin(np.arange(len(times)) / 9) + rng.uniform(-0.02, 0.02, len(times)), times)
    large = (100 * wind).mask((times.month == 3) & (wind > 0.6), 60 + rng.uniform(-0.1, 0.1, len(times)))
    large.iloc[100:110] = 47.3
    large.mask(times == "2021-04-01T00:00Z", 60).rename("power_mw").to_csv(folder / "large.csv")
    (5 * wind[:240]).to_frame("power_mw").assign(capacity=5).to_csv(folder / "small.csv")
    (folder / "ramp.toml").write_text(SETTINGS)
    return Build(Project.open(folder))


def test_flags_are_counted_by_farm_and_month(build):
    CLEAN_POWER.refresh(build, build.span)
    counts = flag_counts(build.config, build.project.ledger("clean_power").read()).set_index(["farm", "month"])
    assert counts.loc["large", "frozen"].tolist() == [4, 0, 0, 0]
    assert counts.loc["large", "curtailed"].tolist() == [0, 24, 0, 0]
    assert counts.loc[SMALL, "filled"].tolist() == [4, 0, 0, 0]
    assert counts.loc[SMALL, "measured"].tolist() == [240, 0, 0, 0]
    assert counts.loc[SMALL, "steps"].tolist() == [31 * 24, 28 * 24, 31 * 24, 9 * 24]


def test_warnings_are_logged_and_can_be_read_back(build, caplog):
    assert stored_warnings(build.project.data) == {}
    review(build)
    (farm, [text]), *others = stored_warnings(build.project.data).items()
    assert (farm, others) == ("large", [])
    assert "60 MW in 2021-03" in text and text in caplog.text


def test_a_long_dead_feed_keeps_its_last_capacity_live_in_training_and_in_labels(build):
    now = pd.Timestamp("2021-04-09T00:00Z")
    live = clean_history(build.config, build.intake.raw(["2021-04"], []), now - pd.Timedelta("6h"), now)
    assert live.capacity_mw.loc[now].tolist() == [100, 5, 105]
    pd.testing.assert_frame_equal(live.capacity_mw, stored_history(build).history.capacity_mw.loc[live.times])
    # At its nominal 50 MW, the silent farm would leave too little of the fleet for the total to be labelled.
    assert len(RAMP_LABELS.read(build, ["2021-04"])["total"]) == 9 * 24
