import pandas as pd
import pytest

from ramp_pipeline.api import Project, RampError
from ramp_pipeline.config import load_config
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.fleets import DAY, END, HOUR, SPLIT, fleet, make_config, stored_tables, write_project

pytestmark = pytest.mark.slow
NAMES = {"farm1": "Ness (A & B)", "farm2": "O'Hara 風"}
CAPACITY_MW = {NAMES[name]: farm.capacity_mw for name, farm in fleet().items()}
POWER, WEATHER = (
    pd.concat(getattr(farm, kind).assign(farm=NAMES[name]) for name, farm in fleet().items())
    for kind in ("power", "weather")
)
SETTINGS = {"step": HOUR, "horizon": "8h", "methods": {"scenarios": make_config().methods["scenarios"]}}


def test_it_stores_what_the_command_stores(first_run, tmp_path):
    table = Project(write_project(tmp_path)).run(SPLIT)
    assert stored_tables(tmp_path) == stored_tables(first_run)
    pd.testing.assert_frame_equal(table, Project(first_run).forecast(SPLIT))
    assert not (tmp_path / "data/dagster").exists()


def test_from_dataframes_to_alerts_scores_and_a_report(tmp_path, ramp):
    early = POWER[POWER["time"] <= SPLIT].set_index("time"), WEATHER[WEATHER["issue_time"] <= SPLIT]
    project = Project.create(tmp_path / "north", CAPACITY_MW, *early, **SETTINGS, rules={"fast": {"window": "4h"}})
    assert set(project.run(SPLIT)["target"]) == {*CAPACITY_MW, "total"}
    later = SPLIT + 20 * DAY
    assert "power_missing" in project.forecast(later)["status"].iloc[0]
    project.add(POWER[POWER["time"] > SPLIT], WEATHER[WEATHER["issue_time"] > SPLIT])
    table = project.forecast(later.tz_convert("Asia/Tokyo"), target="total")
    assert set(table["status"]) == {"ok"}
    ramp(project.folder, "forecast", "--at", later.isoformat(), "--target", "total", "--out", "same.parquet")
    pd.testing.assert_frame_equal(table, pd.read_parquet(project.folder / "same.parquet"))

    assert project.live_scores().empty
    project.run(later)
    assert project.live_scores().loc["ramp", "live"]["mae"] < 0.2

    assert len(project.episodes(first=SPLIT, last=END, every="6h"))
    assert not project.evaluation(rule="fast").scores.equals(project.evaluation().scores)
    backtest = project.backtest(first="2021-03", leads_h=[3, 6])
    assert backtest.by_lead.index.unique("lead_h").tolist() == [3, 6]
    assert backtest.differences.loc["persistence", "csi"]["low"] > 0
    with open_page() as page:
        page.goto(project.report().as_uri())
        assert all(name in page.locator(part).inner_text() for name in CAPACITY_MW for part in ("#feeds", "#quality"))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"power": POWER.rename(columns={"power_mw": "power"})}, "no column 'power_mw'. Did you mean 'power'"),
        ({"power": POWER.assign(time="soon")}, "The power of 'Ness.*'soon'"),
        ({"power": POWER[POWER["farm"] != "O'Hara 風"]}, "no rows for 'O'Hara"),
        ({"weather": WEATHER.assign(farm="other")}, "unknown farm, 'other'"),
        ({"capacity_mw": 100}, "each farm by name"),
        ({"capacity_mw": {"../up": 9}, "power": POWER.drop(columns="farm"), "weather": None}, "cannot be a name"),
        ({"step": "30min"}, "a reading every 1h"),
        ({"timezone": "Europe/Brussels", "power": POWER.assign(time="2021-01-01 00:00")}, "has no zone"),
        ({"horizont": "8h"}, "Did you mean 'horizon'"),
    ],
)
def test_bad_tables_are_explained_and_nothing_is_written(tmp_path, changes, words):
    sound = {"capacity_mw": CAPACITY_MW, "power": POWER, "weather": WEATHER, "step": "1h"}
    with pytest.raises(RampError, match=words):
        Project.create(tmp_path / "north", **sound | changes)
    assert not list(tmp_path.iterdir())


def test_a_project_of_files_is_neither_replaced_nor_added_to(tmp_path):
    project = Project(write_project(tmp_path))
    with pytest.raises(RampError, match="already holds a project"):
        Project.create(tmp_path, CAPACITY_MW, POWER)
    with pytest.raises(RampError, match="does not come from DataFrames"):
        project.add(POWER.assign(farm="farm1"))
    with pytest.raises(RampError, match="no scores"):
        project.evaluation()


def test_rows_that_are_added_keep_the_interval_of_the_first(tmp_path):
    rows = pd.DataFrame({"time": pd.date_range(SPLIT, periods=60, freq="5min"), "power_mw": 1.0})
    project = Project.create(tmp_path, {"a": 9}, rows)
    project.add(rows[-1:])
    project.add(rows[::20].assign(capacity_mw=None))
    assert set(
        take_in(tmp_path, load_config(tmp_path / "ramp.toml")).raw(["2021-03"], []).power["a"]["interval_s"]
    ) == {300}
    with pytest.raises(RampError, match="capacity_changes"):
        project.add(rows.assign(capacity_mw=5))
