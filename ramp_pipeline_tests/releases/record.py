"""Store a small simulated project in today's format, for every later release to open.

python -m ramp_pipeline_tests.releases.record

Run it once for each release that stores something new, and never replace an archive.
"""

import shutil
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path

import pandas as pd

from ramp_pipeline import __version__
from ramp_pipeline.api import Project
from ramp_pipeline.methods.catalogue import METHODS
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.storage import project as stored
from ramp_pipeline.storage.tables import FORMAT_VERSION
from ramp_pipeline_tests.fleets import DAY, HOUR, START, deliver, edit_settings, write_project

TRAINED, LAST = START + 40 * DAY, START + 46 * DAY
SMALL = "\n[training]\nmin_history = '20d'\n\n[delivery]\ntargets = ['total', 'farm1']\n"


def read_table(folder, name):
    return pd.read_parquet(folder / "data/tables" / name)


def record(folder):
    """A version of every method, the last of which has forecast, alerted and been verified."""
    write_project(folder, TRAINED, method="?", tables=SMALL)
    edit_settings(folder, 'horizon = "8h"', 'horizon = "6h"\nsimulated = true')
    edit_settings(folder, "trees = 4", "trees = 2")
    edit_settings(folder, "committee = false", "committee = true")
    (expected := folder / "expected").mkdir()
    before = "?"
    for version, method in enumerate(reversed(METHODS), 1):
        edit_settings(folder, f'method = "{before}"', f'method = "{method}"')
        project, before = Project(folder), method
        deliver(folder, LAST)
        project.run(TRAINED)
        project.forecast(first=LAST - DAY, last=LAST, every="6h").to_parquet(expected / f"version{version}.parquet")
    for days in (1, 2):
        Project(folder).run(TRAINED + days * DAY + 5 * HOUR)
    for time in pd.date_range(TRAINED + 2 * DAY + 6 * HOUR, LAST - HOUR, freq="2h"):
        issue_live(stored.Project.open(folder), time)
    project.backtest(first="2021-02")
    project.live_scores().to_parquet(expected / "live_scores.parquet")
    project.evaluation().scores.to_parquet(expected / "evaluation.parquet")
    project.notices().drop(columns="details").to_parquet(expected / "notices.parquet")
    rows = {table.name: len(read_table(folder, table.name)) for table in (folder / "data/tables").iterdir()}
    pd.Series(rows).to_json(expected / "rows.json")


def anonymous(member):
    return member.replace(uid=0, gid=0, uname="", gname="", deep=False)


if __name__ == "__main__":
    # MLflow's store keeps the project's path and the current one, so both are neutral.
    with tempfile.TemporaryDirectory(prefix="ramp-") as scratch, chdir(scratch):
        record(project := Path(scratch, "project"))
        for cache in ("locks", "ledger/report", "reports"):
            shutil.rmtree(project / "data" / cache)
        with tarfile.open(Path(__file__).with_name(f"format{FORMAT_VERSION}-{__version__}.tar.xz"), "x:xz") as archive:
            archive.add(project, "project", filter=anonymous)
