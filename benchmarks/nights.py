"""Thirty nights of unattended running on `gefcom`, with a fault on some of them.

python -m benchmarks.nights [NIGHTS [FARMS]]

The faults are spread over the nights: a poisoned export, a late weather run, a bad file, a dead weather service, a dead
receiver, a damaged outbox, a kill between a forecast and its notices, a hung forecaster and a killed night. The first
farm also trips for four hours, in its strongest wind. Each night is the main job, as Dagster runs, and each hour a
live forecast. The held-out evaluation is off, which halves the time and has no part in promotion. Runs are pruned
after a week, and each night prints what is stored. Notices go to a webhook and to a stand-in for PagerDuty.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from benchmarks.cases import Case, load_case
from ramp_pipeline.alerts.announcer import read_alerts, read_state
from ramp_pipeline.arguments import PROJECT_VARIABLE
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.launching import DagsterRunner
from ramp_pipeline.defs.tidying import tidy_runs
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.live.live_step import issue_live, watch
from ramp_pipeline.pipeline.main_job import run_nightly
from ramp_pipeline.pipeline.missed_nights import announce_missed_night
from ramp_pipeline.pipeline.registry.decisions import DecisionLog
from ramp_pipeline.readers.joining import RUN_KEYS
from ramp_pipeline.service.children import forecaster_child
from ramp_pipeline.service.plan import Plan, Waits, python_module
from ramp_pipeline.service.pruning import prune
from ramp_pipeline.storage.project import Project
from ramp_pipeline_tests.fetching.stand_ins import Dynamical
from ramp_pipeline_tests.web import serving

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
LATE_BY_H, KEPT_NIGHTS = 6, 7
FAULTS = ["bad file", "poisoned", "dead service", "dead receiver", "late run", "damaged outbox", "kill"]
FAULTS += ["hung forecaster", "killed night"]
SETTINGS = """
[[farms.weather]]
provider = "gfs"
points = [[50, 4]]
url = "{service}"
since = "{since}"

[training]
holdout = 0

[schedule]
retrain_at = "00:00"

[delivery]
webhook = "{receiver}"
extra_actions = ["ended"]
retry_after = "1s"
max_retry_after = "1s"

[[delivery.channels]]
service = "pagerduty"
url = "{pager}"
secret_env = "NIGHTS_ROUTING_KEY"

[fetching]
live_budget = "1s"
"""


def _poisoned(case: Case) -> Case:
    """An export whose clock is 8 h out. Every value is plausible."""
    return replace(case, power=case.power.shift(8))


def _without_run(case: Case, issued: pd.Timestamp) -> Case:
    return replace(case, weather={farm: runs[runs["issue_time"] != issued] for farm, runs in case.weather.items()})


def _shifted(case: Case, by: pd.Timedelta, farms: int) -> Case:
    """The same data at later dates, for which a provider has runs."""
    names = list(case.power)[:farms]
    weather = {
        farm: case.weather[farm].assign(**{key: case.weather[farm][key] + by for key in RUN_KEYS}) for farm in names
    }
    return replace(case, power=case.power[names].shift(freq=by), weather=weather, split=case.split + by)


def _with_trip(case: Case, nights: int) -> Case:
    power, farm = case.power.copy(), case.power.columns[0]
    fall = power[farm].rolling(6).min().shift(-4)[case.split + DAY : case.split + (nights - 1) * DAY].idxmax()
    power.loc[fall : fall + 3 * HOUR, farm] = 0
    return replace(case, power=power)


def _run_night(project: Project, midnight: pd.Timestamp) -> None:
    with open_build(project, midnight) as build, open_instance(project.data, project.config.services) as instance:
        run_nightly(DagsterRunner(build, instance))


def _killed_night(project: Project, midnight: pd.Timestamp) -> None:
    """Its process dies as training begins. The night is then owed, as Dagster's sensor would find."""
    code = "import os, sys, pandas; from benchmarks.nights import DagsterRunner, Project, _run_night; "
    code += "DagsterRunner.train = lambda *_: os.kill(os.getpid(), 9); "
    code += "_run_night(Project.open(sys.argv[1]), pandas.Timestamp(sys.argv[2]))"
    subprocess.run([sys.executable, "-c", code, project.root, midnight.isoformat()])
    if not announce_missed_night(project, midnight + HOUR / 4):
        raise SystemExit("The killed night was not found to be owed")


def _hung_forecaster(project: Project, _: pd.Timestamp) -> None:
    """The real supervisor replaces a child that stops. A stand-in is the child, since a real one goes by the clock."""
    code = "import os, pathlib, signal, sys, time; from ramp_pipeline.service.heartbeat import start_heartbeat\n"
    code += "start_heartbeat(); time.sleep(1); mark = pathlib.Path(sys.argv[1])\n"
    code += "if not mark.exists(): mark.touch(); os.kill(os.getpid(), signal.SIGSTOP)\n"
    code += "time.sleep(600)"
    child = replace(forecaster_child(), command=[sys.executable, "-c", code, str(project.root / "has hung")])
    plan = Plan(
        [child],
        str(project.data / "logs"),
        python_module("ramp_pipeline.service.failure_notices"),
        {PROJECT_VARIABLE: str(project.root)},
        waits=Waits(silence_s=5, steady_s=7, stop_s=2),
    )
    (project.data / "logs").mkdir(exist_ok=True)
    with subprocess.Popen(plan.command()) as supervisor:
        for is_announced in (True, False):
            while (f"failure/{child.subject}" in read_state(project.root).alarms) != is_announced:
                time.sleep(0.5)
        supervisor.terminate()


def _killed_before_notices(project: Project, time: pd.Timestamp) -> None:
    code = "import os, sys, pandas; from ramp_pipeline.pipeline.live.live_step import issue, Project; "
    code += "issue(Project.open(sys.argv[1]), pandas.Timestamp(sys.argv[2])); os.kill(os.getpid(), 9)"
    subprocess.run([sys.executable, "-c", code, project.root, time.isoformat()])
    watch(project, time)


def replay(case: Case, folder: Path, nights: int) -> tuple[Project, set[str], dict[str, dict]]:
    """The project, the ids of the notices that its receiver took, and the last event of each incident."""
    os.environ["NIGHTS_ROUTING_KEY"], incidents = "0" * 32, {}
    plan = {(number + 1) * nights // (len(FAULTS) + 1): fault for number, fault in enumerate(FAULTS)}
    down, taken, weather, ends = set(), set(), Dynamical(), [pd.Timestamp.now("UTC")]

    def receive(request: Any) -> tuple[int, str]:
        if "dead receiver" not in down:
            taken.add(json.loads(request.body)["id"])
        return (503 if "dead receiver" in down else 200), ""

    def page(request: Any) -> tuple[int, str]:
        event = json.loads(request.body)
        incidents[event["dedup_key"]] = event
        return 202, ""

    with (
        serving(page) as pager,
        serving(receive) as receiver,
        serving(lambda asked: (503, "") if "dead service" in down else weather(asked)) as service,
    ):
        since = f"{case.split - 2 * DAY:%Y-%m-%d}"
        tables = SETTINGS.format(service=service.url, receiver=receiver.url, pager=pager.url, since=since)
        for night in range(nights):
            midnight, fault = case.split + night * DAY, plan.get(night)

            # A day's files are written at its start, to save writing them every hour. No forecast reads past its time.
            def deliver(files: Case, until: pd.Timestamp = midnight + DAY) -> Project:
                settings = files.write_project(folder, until, tables) / "ramp.toml"
                settings.write_text(_with_power_pattern(settings.read_text()))
                return Project.open(folder)

            project = deliver(_poisoned(case) if fault == "poisoned" else case)
            if fault == "killed night":
                _killed_night(project, midnight)
            _run_night(project, midnight)
            bad = folder / f"data/raw/{case.power.columns[0]}_power_2.csv"
            for hour in range(1, 24):
                if hour == 12:
                    down.add(fault)
                    if fault == "late run":
                        deliver(_without_run(case, midnight + 12 * HOUR))
                    elif fault == "bad file":
                        bad.write_text("<html>502 Bad Gateway</html>")
                    elif fault == "damaged outbox":
                        (project.data / "alerts/alerts.db").write_bytes(b"torn" * 999)
                if (fault, hour) in (("poisoned", 1), ("late run", 12 + LATE_BY_H)):
                    deliver(case)
                if hour == 12 + LATE_BY_H:
                    down.clear()
                    bad.unlink(missing_ok=True)
                broken_steps = {"kill": _killed_before_notices, "hung forecaster": _hung_forecaster}
                (broken_steps.get(fault, issue_live) if hour == 12 else issue_live)(project, midnight + hour * HOUR)
            # Runs are stamped by the real clock, so that is moved on until only the last nights' runs are young.
            ends.append(pd.Timestamp.now("UTC"))
            for tidy in (tidy_runs, prune):
                tidy(project, ends[max(len(ends) - 1 - KEPT_NIGHTS, 0)] + project.config.schedule.keep_runs)
            print(f"night {night} done: {fault or 'no fault'}; MB {_megabytes(project.data)}", file=sys.stderr)
    return project, taken, incidents


def _megabytes(data: Path) -> dict[str, float]:
    sizes = {folder.name: sum(path.stat().st_size for path in folder.rglob("*")) for folder in data.iterdir()}
    return {name: round(size / 1e6, 1) for name, size in sorted(sizes.items()) if size > 1e5}


def _with_power_pattern(settings: str) -> str:
    """Room for a second file of power."""
    return settings.replace("_power.csv", "_power*.csv")


def main(nights: int = 30, farms: int = 7) -> None:
    case = _with_trip(_shifted(load_case("gefcom"), 4383 * DAY, farms), nights)
    with tempfile.TemporaryDirectory() as folder:
        project, taken, incidents = replay(case, Path(folder), nights)
        decisions, notices = DecisionLog(project.data).read(), read_alerts(project.root)
        state, table = read_state(project.root), pd.read_parquet(project.data / "tables/forecast/farm=total")
    for entry in decisions:
        print(entry.time[:10], f"version {entry.version} {entry.decision}: {entry.reason}")
    for notice in notices[notices["kind"] != "ramp"].itertuples():
        print(notice.kind, notice.action, notice.text[:150])
    issued = table.groupby("issue_time").first()
    print("decisions:", dict(Counter(entry.decision for entry in decisions)))
    print(f"forecasts: {len(issued)} of {24 * nights}; statuses: {issued['status'].value_counts().to_dict()}")
    print(f"notices that reached the receiver: {notices['id'].isin(taken).sum()} of {notices['sequence'].max()}")
    print("notices a day:", (notices.groupby("priority").size() / nights).round(2).to_dict())
    print("of ramps:", notices[notices["kind"] == "ramp"].groupby(["action", "priority"]).size().to_dict())
    still_open = [each["payload"]["summary"] for each in incidents.values() if each["event_action"] != "resolve"]
    print(f"incidents: {len(incidents)}, open at {state.issued}: {len(still_open)}", *still_open, sep="\n  ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
