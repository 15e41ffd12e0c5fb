"""The cost of backfilling 36 months of `elia` against one, each as the one run that the UI launches.

python -m benchmarks.backfill
"""

import json
import os
import sys
import tempfile
from pathlib import Path

from benchmarks.cases import load_case
from benchmarks.measure import measure
from ramp_pipeline.defs.instance import dagster_home, open_instance
from ramp_pipeline.defs.partitions import cover_months, range_tags
from ramp_pipeline.pipeline.ingestion.build import open_build
from ramp_pipeline.storage.files import remove
from ramp_pipeline.storage.project import Project


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        project = Project.open(load_case("elia").write_project(Path(folder)))
        with open_build(project) as build, open_instance(project.data, project.config.services) as instance:
            cover_months(instance, build.span)
            build.tracker.client.search_experiments()
        os.environ["DAGSTER_HOME"] = str(dagster_home(project.data, project.config.services))
        seconds = []
        for first in ("2020-12", "2018-01"):
            remove(project.data / "ledger")  # so that no month is skipped as unchanged
            job = [
                "-m",
                "ramp_pipeline.definitions",
                "-j",
                "prepare",
                "--tags",
                json.dumps(range_tags(first, "2020-12")),
            ]
            cost = measure(sys.executable, "-m", "dagster", "job", "execute", *job, cwd=project.root)
            print(f"{len(project.ledger('ramp_labels').read())} months: {cost}")
            seconds.append(cost.seconds)
        print(f"{seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main()
