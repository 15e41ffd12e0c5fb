import os
import signal
import socket
import subprocess

import dagster as dg
import pandas as pd
import psutil

from ramp_pipeline.config.service_settings import Services
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.partitions import run_months
from ramp_pipeline.storage.files import remove
from ramp_pipeline_tests.browser import open_page
from ramp_pipeline_tests.fleets import edit_settings, stored_tables, tool
from ramp_pipeline_tests.servers import free_port, process, wait_until


def test_a_busy_port_is_named(trained, ramp):
    with socket.create_server(("127.0.0.1", 0)) as busy:
        assert "--dagster-port" in ramp(trained, "ui", "--dagster-port", busy.getsockname()[1], code=2).err


def test_the_daemon_takes_in_a_file_a_browser_backfills_and_everything_stops(trained, ramp, tmp_path):
    edit_settings(trained, "", '[schedule]\npoll = "6s"\nsettle = "1s"\n')
    (trained / "raw/farm1_power_late.csv").write_text("time,power_mw\n2021-03-10T01:00Z,9\n2021-03-10T02:00Z,7\n")
    ports = ("--dagster-port", free_port(), "--mlflow-port", free_port(), "--port", free_port())
    options = {"cwd": trained, "stdout": subprocess.PIPE, "text": True, "stop": signal.SIGTERM}
    with (
        open_page() as page,
        open_instance(trained / "data", Services()) as instance,
        process(tool("ramp"), "ui", *ports, **options) as ui,
    ):

        def finished(tag):
            runs = [run for run in instance.get_runs() if tag in run.tags and run_months(run)]
            return runs if runs and all(run.is_finished for run in runs) else None

        dagster, mlflow = (ui.stdout.readline().split()[-1] for _ in range(2))
        assert all("already running" in ramp(trained, command, code=2).err for command in ("ui", "live"))
        wait_until(lambda: finished("dagster/sensor_name"), 300)
        assert [(run_months(run), run.is_success) for run in finished("dagster/sensor_name")] == [(["2021-03"], True)]
        assert pd.read_parquet(trained / "data/tables/raw_power/farm=farm1")["power_mw"].iloc[-1] == 7

        def stale_status(asset):
            query = f'{{ assetNodeOrError(assetKey: {{path: ["{asset}"]}}) {{ ... on AssetNode {{ staleStatus }} }} }}'
            answer = page.request.post(f"{dagster}/graphql", data={"query": query}).json()
            return answer["data"]["assetNodeOrError"].get("staleStatus")

        assert stale_status("registered_model") == "FRESH"
        edit_settings(trained, "", "[training]\nseed = 7\n")
        wait_until(lambda: stale_status("registered_model") == "STALE", 300)

        before = {name: content for name, content in stored_tables(trained).items() if name.startswith("clean_")}
        remove(trained / "data/tables/clean_power")
        page.goto(f"{dagster}/locations/ramp_pipeline.definitions/jobs/prepare")
        page.get_by_role("button", name="Materialize all").click()
        page.get_by_role("button", name="All", exact=True).click()
        page.screenshot(path=tmp_path / "backfill.png")
        page.get_by_role("button", name="Launch").last.click()
        wait_until(lambda: finished("dagster/backfill"), 300)
        (run,) = finished("dagster/backfill")
        assert (run_months(run), run.is_success) == (["2021-01", "2021-02", "2021-03"], True)
        assert before.items() <= stored_tables(trained).items()

        page.goto(f"{dagster}/assets/clean_power?view=partitions&partition=2021-02")
        page.locator("img[alt=plot]").first.wait_for()
        page.screenshot(path=tmp_path / "asset.png")
        event = instance.get_latest_materialization_event(dg.AssetKey("clean_power")).asset_materialization
        assert event.metadata["mlflow_run"].value.startswith(mlflow)
        page.goto(event.metadata["mlflow_run"].value)
        page.get_by_text(f"clean_power {event.partition}").first.wait_for()
        page.screenshot(path=tmp_path / "mlflow.png")

        family = psutil.Process(ui.pid).children(recursive=True)
        listening = [
            link
            for child in family
            if child.is_running()
            for link in child.net_connections()
            if link.status == "LISTEN"
        ]
        assert {link.laddr.ip for link in listening} == {"127.0.0.1"}
        os.kill(ui.pid, signal.SIGINT)
        assert ui.wait() == 0
    assert not [child for child in family if child.is_running() and child.status() != psutil.STATUS_ZOMBIE]
