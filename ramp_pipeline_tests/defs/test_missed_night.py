from types import SimpleNamespace

import dagster as dg
import pandas as pd
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.schedules import make_schedules
from ramp_pipeline.defs.sensors import missed_night
from ramp_pipeline.pipeline import main_job
from ramp_pipeline.pipeline.ingestion.build import Build
from ramp_pipeline.pipeline.missed_nights import announce_missed_night, last_due, record_night
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, make_config, write_project

DUE = SPLIT + pd.Timedelta("2h10min")


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(tmp_path))
    return Project.open(write_project(tmp_path))


@pytest.fixture
def night(project, monkeypatch):
    def run(time, error=None):
        def job(_):
            if error:
                raise error

        monkeypatch.setattr(main_job, "run_main_job", job)
        main_job.run_nightly(SimpleNamespace(build=Build(project, time)))

    return run


def test_missed_nights_are_announced_once_and_one_run_makes_up_for_them(project, night):
    assert announce_missed_night(project, DUE - 3 * DAY + HOUR) is None  # the first start owes nothing
    assert announce_missed_night(project, DUE + HOUR / 60) is None  # the schedule's turn
    assert [announce_missed_night(project, DUE + hours * HOUR) for hours in (1, 2)] == [DUE, DUE]
    night(DUE + 2 * HOUR)
    assert announce_missed_night(project, DUE + 3 * HOUR) is None
    assert read_alerts(project.root)["action"].tolist() == ["raised", "recovered"]


def test_an_interrupted_night_is_owed_and_one_that_failed_is_not(project, night):
    with pytest.raises(KeyboardInterrupt):
        night(DUE, KeyboardInterrupt)
    assert announce_missed_night(project, DUE + HOUR) == DUE
    assert "interrupted" in read_alerts(project.root)["text"].item()
    with pytest.raises(ZeroDivisionError):
        night(DUE + HOUR, ZeroDivisionError)
    assert announce_missed_night(project, DUE + 2 * HOUR) is None


def test_the_sensor_asks_for_one_run_a_night_and_none_beside_a_retraining(project):
    record_night(project.data, now := pd.Timestamp.now("UTC"), has_ended=False)
    with open_instance(project.data, Services()) as instance, dg.build_sensor_context(instance) as context:
        assert missed_night(context).run_key == last_due(project.config, now).isoformat()
        instance.add_run(dg.DagsterRun("retrain", status=dg.DagsterRunStatus.STARTED))
        assert "under way" in missed_night(context).skip_message


def test_the_schedule_leaves_a_late_night_to_the_sensor():
    nightly, now = make_schedules(make_config(), running=True)[0], pd.Timestamp.now("UTC")
    for time, runs in ((now, 1), (now - HOUR, 0)):
        with dg.build_schedule_context(scheduled_execution_time=time.to_pydatetime()) as context:
            assert len(nightly.evaluate_tick(context).run_requests) == runs


@pytest.mark.parametrize("start", ["2021-03-26T12:00Z", "2021-10-29T12:00Z"])
def test_a_night_is_due_when_dagster_starts_it_through_a_clock_change(start):
    config = make_config(timezone="Europe/Brussels")
    ticks = schedule_execution_time_iterator(pd.Timestamp(start).timestamp(), "10 2 * * *", config.timezone)
    for _ in range(3):
        tick = pd.Timestamp(next(ticks).timestamp(), unit="s", tz="UTC")
        assert last_due(config, tick + 6 * HOUR) == tick
