"""Thirty nights of unattended running on `gefcom`, with one poisoned night and one late weather run.

python -m benchmarks.nights [NIGHTS]

Each night is the main job, as Dagster runs, and each hour a live forecast. The held-out evaluation is off, which
halves the time and has no part in promotion.
"""

import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pandas as pd

from benchmarks.cases import Case, load_case
from ramp_pipeline.defs.instance import open_instance
from ramp_pipeline.defs.launching import DagsterRunner
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.pipeline.main_job import run_main_job
from ramp_pipeline.pipeline.registry.decisions import PROMOTED, DecisionLog
from ramp_pipeline.storage.project import Project

HOUR, DAY = pd.Timedelta("1h"), pd.Timedelta("1D")
POISONED_NIGHT, LATE_NIGHT, LATE_BY_H = 10, 20, 6
SETTINGS = "[training]\nholdout = 0"


def _poisoned(case: Case) -> Case:
    """An export whose clock is 8 h out. Every value is plausible."""
    return replace(case, power=case.power.shift(8))


def _without_run(case: Case, issued: pd.Timestamp) -> Case:
    return replace(case, weather={farm: runs[runs["issue_time"] != issued] for farm, runs in case.weather.items()})


def replay(case: Case, folder: Path, nights: int) -> Project:
    for night in range(nights):
        midnight = case.split + night * DAY

        # A day's files are written at its start, to save writing them every hour. No forecast reads past its time.
        def deliver(files: Case, until: pd.Timestamp = midnight + DAY) -> Project:
            return Project.open(files.write_project(folder, until, SETTINGS))

        project = deliver(_poisoned(case) if night == POISONED_NIGHT else case)
        with open_build(project, midnight) as build, open_instance(project.data, project.config.services) as instance:
            run_main_job(DagsterRunner(build, instance))
        for hour in range(1, 24):
            if (night, hour) == (LATE_NIGHT, 12):
                deliver(_without_run(case, midnight + 12 * HOUR))
            if (night, hour) in ((POISONED_NIGHT, 1), (LATE_NIGHT, 12 + LATE_BY_H)):
                deliver(case)
            issue_live(project, midnight + hour * HOUR)
        print(f"night {night} done", file=sys.stderr)
    return project


def main(nights: int) -> None:
    case = load_case("gefcom")
    with tempfile.TemporaryDirectory() as folder:
        project = replay(case, Path(folder), nights)
        decisions = DecisionLog(project.data).read()
        table = pd.read_parquet(project.data / "tables/forecast/farm=total")
    for entry in decisions:
        print(entry.time[:10], f"version {entry.version} {entry.decision}: {entry.reason}")
    issued = table.groupby("issue_time").first()
    age = (issued.index - case.split) / DAY - (issued["model_version"].astype(int) - 1)
    print("decisions:", dict(Counter(entry.decision for entry in decisions)))
    print("the poisoned version:", [entry.decision for entry in decisions if entry.version == POISONED_NIGHT + 1])
    print("champions:", [entry.version for entry in decisions if entry.decision == PROMOTED])
    print(f"the champion's age: {age.mean():.1f} days on average, {age.max():.1f} at most")
    print(f"forecasts: {len(issued)} of {24 * nights}; statuses: {issued['status'].value_counts().to_dict()}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 30)
