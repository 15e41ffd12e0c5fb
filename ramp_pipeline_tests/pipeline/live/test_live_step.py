import json
import shutil

import dagster as dg
import pandas as pd
import pytest

from ramp_pipeline.alerts.announcer import read_alerts, read_state
from ramp_pipeline.defs.graph import asset_graph
from ramp_pipeline.errors import RampError
from ramp_pipeline.pipeline.live import live_step as live
from ramp_pipeline.pipeline.live.archive import EPISODES, FORECAST, archive, read_issued
from ramp_pipeline.pipeline.live.drift import Drift
from ramp_pipeline.pipeline.live.live_scores import read_live_scores, verify
from ramp_pipeline.pipeline.live.live_step import issue, issue_live, watch
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, deliver, edit_csv, edit_settings, stored_tables, write_project


@pytest.fixture
def project(trained):
    deliver(trained, SPLIT + 5 * DAY)
    return Project.open(trained)


def delivered(folder, kind):
    notices = map(json.loads, (folder / "data/alerts/alerts.jsonl").read_text().splitlines())
    return [notice for notice in notices if notice["kind"] == kind]


def actions(folder, kind):
    return [notice["action"] for notice in delivered(folder, kind)]


def archived(project, table=FORECAST):
    return pd.read_parquet(project.data / "tables" / table)


def test_only_a_live_forecast_is_issued_and_it_archives_every_target(project, ramp):
    before = stored_tables(project.root)
    ramp(project.root, "forecast", "--at", SPLIT + HOUR)
    assert stored_tables(project.root) == before
    ramp(project.root, "forecast", "--at", SPLIT + HOUR, "--issue")
    ramp(project.root, "forecast", "--target", "farm1", "--out", "out.csv")
    assert archived(project).groupby("issue_time")["target"].nunique().tolist() == [3, 3, 3]
    assert len(project.tables.sizes(f"{FORECAST}/farm=total")) == 2
    assert set(pd.read_csv(project.root / "out.csv")["target"]) == {"farm1"}


def test_issuing_again_adds_a_revision_only_if_it_differs_and_new_columns_stay_readable(project):
    issued = issue(project, SPLIT + DAY)
    before = stored_tables(project.root)
    issue(project, SPLIT + DAY)
    assert stored_tables(project.root) == before
    other = issued.forecast.assign(model_version="2", q33=0.3, fast_up_alert=True)
    archive(project.root, project.tables, project.config, other, issued.episodes[:0])
    archive(project.root, project.tables, project.config, issued.forecast, issued.episodes)
    table = archived(project).query("issue_time == @issued.time")
    assert table.groupby("revision")["model_version"].first().tolist() == ["1", "2", "1"]
    assert table.groupby("revision")[["q33", "fast_up_alert"]].count().to_numpy().tolist() == [[0, 0], [24, 24], [0, 0]]
    pd.testing.assert_frame_equal(
        read_issued(project.tables, project.config.targets, FORECAST, issued.time), issued.forecast, check_like=True
    )
    pd.testing.assert_frame_equal(
        read_issued(project.tables, project.config.targets, EPISODES, issued.time), issued.episodes
    )


def test_a_damaged_day_is_left_for_repair_and_the_next_forecast_is_stored(project):
    (file,) = (project.data / "tables/forecast/farm=total").rglob("*.parquet")
    file.write_bytes(torn := file.read_bytes()[:100])
    issue_live(project, SPLIT + HOUR)
    assert (
        file.read_bytes() == torn
        and len(read_issued(project.tables, project.config.targets, FORECAST, SPLIT + HOUR)) == 24
    )


def test_files_of_one_issue_time_each_are_still_read(project):
    table = read_issued(project.tables, project.config.targets, FORECAST, SPLIT)
    shutil.rmtree(project.data / "tables/forecast")
    shutil.rmtree(project.data / "alerts")
    for target, rows in table.groupby("target"):
        project.tables.write(f"forecast/farm={target}/month=2021-03/20210310T0000Z.parquet", rows)
    issue_live(project, SPLIT + DAY)
    pd.testing.assert_frame_equal(
        read_issued(project.tables, project.config.targets, FORECAST, SPLIT), table, check_like=True
    )
    assert set(archived(project)["revision"]) == {1} and len(read_live_scores(project.tables, project.config.targets))


def test_scores_follow_the_measurements_and_their_corrections(project, monkeypatch):
    def mae_by_hand():
        power = pd.read_csv(project.root / "raw/farm1_power.csv", parse_dates=["time"])
        rows = archived(project).query("target == 'farm1' and issue_time == @SPLIT")
        measured_mw = power.drop_duplicates("time", keep="last").set_index("time")["power_mw"][rows["valid_time"]]
        return abs(rows["power_mw"].to_numpy() - measured_mw.to_numpy()) / project.config.farms[0].capacity_mw

    def mae():
        return read_live_scores(project.tables, ["farm1"]).query("forecaster == 'live' and direction == 'up'")["mae"]

    assert verify(project) == 0 and read_live_scores(project.tables, project.config.targets).empty
    issue_live(project, SPLIT + 2 * DAY)
    assert (before := mae().tolist()) == pytest.approx(mae_by_hand(), abs=1e-6)
    assert verify(project) == 0
    edit_csv(project.root / "raw/farm1_power.csv", lambda rows: rows.assign(power_mw=0.9 * rows["power_mw"]))
    assert verify(project) > 0
    assert before != mae().tolist() == pytest.approx(mae_by_hand(), abs=1e-6)
    monkeypatch.setattr("ramp_pipeline.pipeline.live.live_scores.code_fingerprint", lambda _: "other scoring code")
    assert verify(project) > 0
    assert verify(project) == 0

    # Forecasts are held to the rule that they were made under.
    scores = read_live_scores(project.tables, project.config.targets)
    shutil.rmtree(project.data / "tables/live_scores")
    edit_settings(project.root, "", "[ramp]\nthreshold = 0.01\n")
    verify(Project.open(project.root))
    pd.testing.assert_frame_equal(read_live_scores(project.tables, project.config.targets), scores)


def test_a_drop_in_skill_warns_once_and_recovers_only_at_its_old_level(project, monkeypatch):
    issue_live(project, SPLIT + 2 * DAY)
    for recent, usual, expected in [(1.0, 0.5, 1), (1.0, 0.5, 1), (1.0, 1.0, 1), (0.52, 1.0, 2)]:
        drifts = {"power": Drift(recent, usual, 0.01)}
        monkeypatch.setattr("ramp_pipeline.pipeline.live.skill_watch.find_drift", lambda *_, drifts=drifts: drifts)
        verify(project)
        assert (
            read_alerts(project.root).query("kind == 'skill'")["action"].tolist() == ["raised", "recovered"][:expected]
        )


def test_the_watch_announces_a_forecast_that_a_kill_left_unannounced_and_an_old_one_rewinds_nothing(project, ramp):
    ramp(project.root, "forecast", "--from", SPLIT + DAY, "--to", SPLIT + 5 * DAY, "--episodes", "e.parquet")
    episode = next(pd.read_parquet(project.root / "e.parquet").query("target == 'total'").itertuples())
    edit_settings(project.root, 'step = "1h"', 'step = "1h"\ntimezone = "Asia/Tokyo"')
    project = Project.open(project.root)
    issue(project, episode.issue_time)
    watch(project, episode.issue_time)
    notices = [notice for notice in delivered(project.root, "ramp") if notice["time"] == episode.issue_time.isoformat()]
    assert (notices[0]["action"], notices[0]["target"]) == ("raised", "total")
    assert notices[0]["details"]["size_mw"] == pytest.approx(episode.size_mw)
    assert f"{episode.issue_time + 9 * HOUR:%H:%M} JST" in notices[0]["text"]

    state, count = read_state(project.root), len(read_alerts(project.root))
    for time in (episode.issue_time, SPLIT + HOUR, pd.Timestamp.now("UTC") + 9 * DAY):
        issue_live(project, time)
        assert (read_state(project.root).episodes, len(read_alerts(project.root))) == (state.episodes, count)
        assert len(read_issued(project.tables, project.config.targets, FORECAST, time.floor("h"))) == 24


def test_a_flickering_feed_is_announced_once(project):
    file = project.root / "raw/farm1_weather.csv"
    whole = file.read_text()
    for hour, broken in enumerate([0, 1, 0, 1, 0, 0, 0], 1):
        file.write_text("" if broken else whole)
        issue_live(project, SPLIT + hour * HOUR)
    notices = delivered(project.root, "degraded")
    assert [(notice["action"], notice["time"][11:13]) for notice in notices] == [("raised", "02"), ("recovered", "07")]
    assert "Weather files cannot be read" in notices[0]["text"] and "weather_unreadable" not in notices[0]["text"]


def test_stale_forecasts_alert_once_and_only_a_fresh_one_ends_it(project):
    for hour in (3, 4, 9):
        watch(project, SPLIT + hour * HOUR)
    issue_live(project, SPLIT + HOUR)
    assert [notice["time"] for notice in delivered(project.root, "stale")] == [(SPLIT + 4 * HOUR).isoformat()]
    issue_live(project, SPLIT + 9 * HOUR)
    assert actions(project.root, "stale") == ["raised", "recovered"]


def test_any_failure_alerts_once_and_then_recovers(project, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(live, "open_issuer", lambda *_: 1 / 0)
        for hour in (1, 2):
            with pytest.raises(ZeroDivisionError):
                issue_live(project, SPLIT + hour * HOUR)
    issue_live(project, SPLIT + 3 * HOUR)
    assert actions(project.root, "failure") == ["raised", "recovered"]


def test_broken_settings_are_reported_by_the_last_good_ones(project, ramp):
    edit_settings(project.root, "", '[delivery]\nfile = "room.jsonl"\n')
    watch(project.root, SPLIT)
    edit_settings(project.root, "horizon", "horizont")
    ramp(project.root, "forecast", code=2)
    with pytest.raises(RampError):
        watch(project.root, SPLIT + HOUR)
    assert "horizont" in json.loads((project.root / "room.jsonl").read_text())["text"]


def test_having_no_champion_is_an_alert(tmp_path, ramp):
    ramp(write_project(tmp_path), "forecast", code=2)
    assert "no champion" in delivered(tmp_path, "failure")[0]["text"]


def test_the_job_forecasts_alerts_and_verifies_without_the_build(project, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(project.root))
    job, tags = asset_graph().resolve_job_def("forecast_now"), {"ramp/until": (SPLIT + 1.01 * DAY).isoformat()}
    assert "build" not in job.required_resource_keys
    with dg.DagsterInstance.ephemeral() as instance:
        result = job.execute_in_process(instance=instance, tags=tags)
        passed = {check.check_name for check in result.get_asset_check_evaluations() if check.passed}
        assert passed >= {"alerts_are_delivered", "live_skill_holds"}
        assert read_state(project.root).announced == SPLIT + DAY
        assert "issued 2021-03-11 00:00 UTC" in (project.data / "reports/report.html").read_text()
        assert set(read_live_scores(project.tables, project.config.targets)["target"]) == set(project.config.targets)
        edit_settings(project.root, "horizon", "horizont")
        assert not job.execute_in_process(instance=instance, tags=tags, raise_on_error=False).success
    assert actions(project.root, "failure") == ["raised"]


def test_a_trip_and_its_return_are_told_once_with_the_farm_and_the_mw_where_only_the_total_is_followed(project):
    path = project.root / "raw/farm1_power.csv"
    power_mw = pd.read_csv(path, parse_dates=["time"]).drop_duplicates("time").set_index("time")["power_mw"]
    fall = power_mw.rolling(7).min().shift(-4)[SPLIT + 2 * HOUR :].idxmax()
    is_off = lambda table: pd.to_datetime(table["time"]).between(fall, fall + HOUR)  # noqa: E731
    edit_csv(path, lambda table: table.assign(power_mw=table["power_mw"].mask(is_off(table), 0)))

    told = []
    for hours in range(-1, 4):
        issue_live(project, fall + hours * HOUR)
        told.append([notice for notice in delivered(project.root, "degraded") if "farm" in notice["details"]])
    assert list(map(len, told)) == [0, 1, 1, 2, 2]
    raised, recovered = told[-1]
    assert (raised["target"], raised["details"]["lost_mw"]) == ("total", pytest.approx(power_mw[fall - HOUR]))
    assert "farm1 has tripped" in raised["text"] and f"about {power_mw[fall - HOUR]:.0f} MW" in raised["text"]
    assert recovered["action"] == "recovered" and "farm1 is back" in recovered["text"]
    assert actions(project.root, "degraded") == ["raised", "recovered"]
