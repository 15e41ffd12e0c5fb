"""The real children, on a trained project."""

import json
import signal
import subprocess
import time
from dataclasses import replace

import psutil
import requests

from ramp_pipeline.alerts.announcer import read_alerts
from ramp_pipeline.pipeline.live.snapshot import latest_path
from ramp_pipeline.service.cleanup import is_alive
from ramp_pipeline.service.forecaster import Forecaster, tick_limit
from ramp_pipeline.service.plan import Waits, python_module
from ramp_pipeline.service.startup import UiPorts, plan_service
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fleets import DAY, HOUR, SPLIT, edit_settings, tool, write_project
from ramp_pipeline_tests.servers import dead_address, free_port, process, wait_until


def told(folder, subject):
    path = folder / "data/alerts/alerts.jsonl"
    notices = map(json.loads, path.read_text().split("\n")[:-1] if path.exists() else [])
    return [notice for notice in notices if notice["details"].get("subject") == subject]


def test_forecasts_go_out_with_postgres_down_and_a_stopped_forecaster_is_announced_and_replaced(trained):
    (latest := latest_path(trained / "data")).unlink()
    with dead_address() as address:
        edit_settings(trained, "", f'[services]\ndagster = "postgresql://ramp@{address}/a"\n')
        plan = plan_service(Project.open(trained), free_port(), UiPorts(free_port(), free_port()))
        children = [child for child in plan.children if child.name != "mlflow"]  # which test_ui starts
        waits = Waits(silence_s=8, first_restart_s=1, steady_s=1, poll_s=0.1, probe_s=0.5)
        command = replace(plan, children=children, waits=waits).command()
        with process(*command, stop=signal.SIGTERM, stdout=subprocess.PIPE, text=True) as service:
            assert service.stdout.readline().startswith("Control room")
            wait_until(lambda: latest.exists() and told(trained, "reaching Dagster's store"), 300)
            family = psutil.Process(service.pid).children()
            (hung,) = (each for each in family if is_alive(each) and "forecaster" in " ".join(each.cmdline()[:4]))
            hung.suspend()
            wait_until(lambda: len(told(trained, "running the forecaster")) == 2, 300)
            assert not is_alive(hung)
    failure, recovery = told(trained, "running the forecaster")
    assert "hung" in failure["text"] and recovery["action"] == "recovered"
    assert [notice["action"] for notice in told(trained, "running Dagster")] == ["raised"]


def test_a_long_step_is_no_hang_until_its_limit_which_grows_with_the_fleet(tmp_path):
    project = Project.open(write_project(tmp_path))
    assert tick_limit(project.config.with_farms(project.config.farms[:1] * 1000)) > HOUR
    assert Forecaster(project, busy_since=time.monotonic() - 600).is_well()
    assert not Forecaster(project, busy_since=time.monotonic() - 3600).is_well()


def test_ramp_live_starts_on_the_last_good_settings_and_says_so_until_they_are_mended(trained, ramp):
    edit_settings(trained, "horizon", "horizont")
    options = {"cwd": trained, "stdout": subprocess.PIPE, "text": True, "stop": signal.SIGTERM}
    with process(tool("ramp"), "live", "--port", free_port(), **options) as service, requests.Session() as browser:
        url, browser.trust_env = service.stdout.readline().split()[-1], False
        assert "last good settings" in browser.get(url).text
        refused = browser.post(f"{url}/api/v1/acknowledge", json={"episode_id": "none", "by": "Ann"})
        assert "No open episode" in refused.text
        assert "No open episode" in ramp(trained, "alerts", "acknowledge", "none", code=2).err
        family = psutil.Process(service.pid).children(recursive=True)
        service.kill()
        wait_until(lambda: not any(map(is_alive, family)))
    edit_settings(trained, "horizont", "horizon")
    Forecaster(Project.open(trained), issued=SPLIT, pruned=SPLIT + DAY).tick(SPLIT + HOUR / 2)
    failure, recovery = told(trained, "reading the settings")
    assert "horizont" in failure["text"] and recovery["action"] == "recovered"


def test_the_pages_process_announces_stale_forecasts_with_no_forecaster(trained):
    command = python_module("ramp_pipeline.service.page_server", "127.0.0.1", free_port(), 0.2)
    with process(*command, cwd=trained):
        wait_until(lambda: "stale" in set(read_alerts(trained)["kind"]))


def test_with_no_good_settings_ever_the_service_refuses(tmp_path, ramp):
    edit_settings(write_project(tmp_path), "horizon", "horizont")
    for command in ("live", "ui", "serve"):
        assert "horizont" in ramp(tmp_path, command, code=2).err
