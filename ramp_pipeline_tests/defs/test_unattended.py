from datetime import UTC, datetime
from itertools import islice

import dagster as dg
import pytest
from dagster._utils.schedules import schedule_execution_time_iterator

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.definitions import defs
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.partitions import run_months
from ramp_pipeline.defs.schedules import make_schedules
from ramp_pipeline.defs.sensors import new_files
from ramp_pipeline.pipeline.ingestion.freshness import stretches
from ramp_pipeline_tests.fleets import DAY, SPLIT, edit_csv, edit_settings, make_config


@pytest.fixture
def instance(trained, monkeypatch):
    monkeypatch.setenv("RAMP_PROJECT", str(trained))
    with open_instance(trained / "data", Services()) as opened:
        yield opened


def ticks(schedule, start, count):
    times = schedule_execution_time_iterator(start.timestamp(), schedule.cron_schedule, schedule.execution_timezone)
    return list(islice(times, count))


@pytest.mark.parametrize("start", [datetime(2021, 3, 26, 12, tzinfo=UTC), datetime(2021, 10, 29, 12, tzinfo=UTC)])
def test_retraining_is_once_a_night_in_local_time_through_a_clock_change(start):
    nightly = make_schedules(make_config(timezone="Europe/Brussels"), running=True)[0]
    times = ticks(nightly, start, 3)
    assert len({time.date() for time in times}) == 3
    assert [(time.hour, time.minute) for time in times[::2]] == [(2, 10), (2, 10)]


def test_a_forecast_is_scheduled_just_after_each_step_and_issued_at_it():
    schedule = make_schedules(make_config(step="30min"), running=True)[1]
    times = ticks(schedule, SPLIT, 3)
    assert [time.minute for time in times] == [2, 32, 2]
    with dg.build_schedule_context(scheduled_execution_time=times[1]) as context:
        assert schedule.evaluate_tick(context).run_requests[0].tags["ramp/until"] == "2021-03-10T00:30:00+00:00"


def test_the_sensor_waits_for_a_file_then_asks_once_for_the_months_it_touches(trained, instance):
    def correct(rows):
        return rows.assign(power_mw=rows["power_mw"].mask(rows["time"].str.startswith("2021-03-05"), 5.0))

    edit_csv(trained / "raw/farm1_power.csv", correct)
    edit_settings(trained, "", '[schedule]\nsettle = "1h"\n')
    with dg.build_sensor_context(instance) as context:
        assert "still be being written" in new_files(context).skip_message
        edit_settings(trained, 'settle = "1h"', 'settle = "0s"')
        (request,) = new_files(context)
        assert run_months(request) == ["2021-03"]
        assert "No file has changed" in new_files(context).skip_message
        edit_settings(trained, 'name = "farm2"', 'name = "east"')
        new_files(context)
    assert instance.get_dynamic_partitions("targets") == ["farm1", "east", "total"]


def test_a_failing_month_is_not_launched_again_when_another_month_gets_a_reading(trained, instance):
    edit_settings(trained, "", '[schedule]\nsettle = "0s"\n')
    edit_csv(trained / "raw/farm1_weather.csv", lambda rows: rows[5:])
    with dg.build_sensor_context(instance) as context:
        # The request is never run, so January stays as stale as a failure would leave it.
        assert [run_months(request) for request in new_files(context)] == [["2021-01"]]
        (trained / "raw/farm1_power_late.csv").write_text("time,power_mw\n2021-03-10T01:00Z,9\n")
        assert [run_months(request) for request in new_files(context)] == [["2021-03"]]


def test_a_file_that_never_rests_is_taken_in_the_end(trained, instance):
    edit_settings(trained, "", '[schedule]\nsettle = "1h"\n')
    (trained / "raw/farm1_power_late.csv").write_text("time,power_mw\n2021-03-10T01:00Z,9\n")
    with dg.build_sensor_context(instance, cursor='{"waiting_since": 0}') as context:
        assert [run_months(request) for request in new_files(context)] == [["2021-03"]]


def test_separate_months_get_separate_runs():
    assert stretches(["2020-12", "2021-01", "2021-05"]) == [("2020-12", "2021-01"), ("2021-05", "2021-05")]


@pytest.mark.parametrize(("days", "fresh"), [(0, True), (3, False)])
def test_freshness_is_checked_for_power_weather_and_forecasts(instance, days, fresh):
    tags = {"ramp/until": (SPLIT + days * DAY).isoformat()}
    result = defs.resolve_job_def("freshness").execute_in_process(instance=instance, tags=tags)
    found = {check.check_name: check.passed for check in result.get_asset_check_evaluations()}
    assert found == dict.fromkeys(["power_is_fresh", "weather_is_fresh", "forecast_is_fresh"], fresh)


def linked_runs(instance, run):
    lines = instance.all_logs(run.run_id, of_type=dg.DagsterEventType.ENGINE_EVENT)
    return [value.value for line in lines for value in line.dagster_event.engine_event_data.metadata.values()]


def test_the_nightly_job_does_what_the_command_does(trained, instance):
    tags = {"ramp/until": (SPLIT - DAY).isoformat()}
    edit_settings(trained, "", "[training]\nholdout = 0\n")
    night = defs.resolve_job_def("retrain").execute_in_process(instance=instance, tags=tags).dagster_run
    launched = instance.get_runs(limit=2)
    assert [run.job_name for run in launched] == ["release", "train"]
    for run in launched:
        assert (run.tags["ramp/launched_by"], night.tags[f"ramp/{run.job_name}_run"]) == (night.run_id, run.run_id)
        assert night.run_id in linked_runs(instance, run) and run.run_id in linked_runs(instance, night)
        assert run.remote_job_origin.location_name == "ramp_pipeline.definitions"  # which re-execution needs
    event = instance.get_latest_materialization_event(dg.AssetKey("registered_model"))
    assert event.asset_materialization.metadata["version"].value == 2
