import pandas as pd
import pytest

from ramp_pipeline.onboarding import demo_project
from ramp_pipeline.onboarding.simulated_stops import with_trip
from ramp_pipeline.onboarding.simulation import SimulatedFarm
from ramp_pipeline.pipeline.ingestion.staging import take_in
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import HOUR, SPLIT, edit_settings


def test_the_demos_power_obeys_its_stops_and_one_lies_ahead(tmp_path):
    demo_project.write_demo(tmp_path)
    intake, now = take_in(tmp_path, Project.open(tmp_path).config), pd.Timestamp.now("UTC")
    stops, power = intake.outages()["farm2"], pd.read_csv(tmp_path / "data/simulated/farm2_power.csv", parse_dates=[0])
    assert not intake.faults and (stops["published"] < now).all() and (stops["start"] > now).sum() == 1
    for stop in stops[stops["end"] < now].itertuples():
        assert power["power_mw"][power["time"].between(stop.start, stop.end, "right")].max() <= stop.available_mw


def test_an_earlier_demo_keeps_its_settings_and_gets_no_stops_that_it_would_not_read(tmp_path):
    demo_project.write_demo(tmp_path)
    edit_settings(tmp_path, demo_project._OUTAGES_TOML, "")
    (outages := tmp_path / demo_project._OUTAGES_FILE).unlink()
    settings = (tmp_path / "ramp.toml").read_text()
    demo_project.write_demo(tmp_path)
    assert (tmp_path / "ramp.toml").read_text() == settings and not outages.exists()


@pytest.mark.parametrize(
    ("before", "after"),
    [([80] * 12, [80] * 10 + [0] * 2), ([80] * 9 + [5] * 3, [80] * 3 + [0] * 6 + [5] * 3), ([5] * 12, [5] * 12)],
    ids=["windy now", "windy earlier", "never windy"],
)
def test_the_trip_is_where_there_was_last_wind(before, after):
    power = pd.DataFrame({"time": pd.date_range(end=SPLIT, periods=12, freq=HOUR), "power_mw": map(float, before)})
    assert with_trip({"a": SimulatedFarm(100, power, pd.DataFrame())}, SPLIT)["a"].power["power_mw"].tolist() == after
