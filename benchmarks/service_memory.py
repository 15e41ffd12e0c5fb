"""The memory of `ramp live` and `ramp ui` at rest, as proportional set size over all their processes.

python -m benchmarks.service_memory [PROJECT]

It runs each on a copy of a trained project, by default the demo, until a forecast is out and the page has been drawn.
Then it takes the median of a minute's samples. Other Python processes on the machine share libraries with these, and
lower the figure. The private size is a lower bound whatever else runs.
"""

import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from urllib.request import ProxyHandler, build_opener

import psutil

from benchmarks.measure import RAMP
from ramp_pipeline.pipeline.live.snapshot import latest_path
from ramp_pipeline_tests.servers import free_port, wait_until

SETTLE_S, SAMPLES, SAMPLE_EVERY_S = 30, 7, 10


def sample(supervisor: psutil.Process) -> list[tuple[float, float, str]]:
    """Each process's proportional and private size in MB, and its name."""
    rows = []
    for process in (supervisor, *supervisor.children(recursive=True)):
        with suppress(psutil.Error):
            memory, words = process.memory_full_info(), [word for word in process.cmdline()[1:] if word[:1] != "-"]
            rows.append((memory.pss / 1e6, memory.uss / 1e6, " ".join(words[:2])[:50]))
    return rows


def at_rest(project: Path, command: str, port_options: list[str]) -> list[tuple[float, float, str]]:
    (latest := latest_path(project / "data")).unlink(missing_ok=True)
    words = [RAMP, command, *(word for option in port_options for word in (option, str(free_port())))]
    with subprocess.Popen(words, cwd=project, stdout=subprocess.PIPE, text=True) as service:
        try:
            addresses = [service.stdout.readline().split()[-1] for _ in port_options]
            wait_until(latest.exists, 600)
            for address in addresses:
                build_opener(ProxyHandler({})).open(address, timeout=120).read()
            time.sleep(SETTLE_S)
            samples = []
            for _ in range(SAMPLES):
                samples.append(sample(psutil.Process(service.pid)))
                time.sleep(SAMPLE_EVERY_S)
        finally:
            service.terminate()
    return sorted(samples, key=lambda rows: sum(row[0] for row in rows))[SAMPLES // 2]


def main(project: str | None = None) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "project")
        if project:
            shutil.copytree(project, folder)
        else:
            subprocess.run([RAMP, "demo", folder], check=True, capture_output=True)
        for command, options in (("ui", ["--dagster-port", "--mlflow-port", "--port"]), ("live", ["--port"])):
            rows = at_rest(folder, command, options)
            for pss_mb, _, name in rows:
                print(f"{pss_mb:7.0f} MB  {name}")
            pss_mb, private_mb = (sum(row[column] for row in rows) for column in (0, 1))
            print(f"ramp {command}: {pss_mb:,.0f} MB, {private_mb:,.0f} MB private, {len(rows)} processes", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
