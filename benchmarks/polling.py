"""Fifty pages that poll `ramp serve` as browsers do, while forecasts are issued.

python -m benchmarks.polling PROJECT
"""

import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import requests

from benchmarks.measure import RAMP
from ramp_pipeline.pipeline.live.live_step import issue_live
from ramp_pipeline.pipeline.live.snapshot import Snapshot, latest_path
from ramp_pipeline.storage.project import Project

PAGES, EVERY_S, PORT, FORECASTS, BETWEEN_S = 50, 3, 8057, 2, 20


def poll(number: int, done: threading.Event) -> list[float]:
    seconds, session, stamp = [], requests.Session(), ""
    done.wait(number * EVERY_S / PAGES)
    while not done.is_set():
        start = time.perf_counter()
        stamp = session.get(f"http://127.0.0.1:{PORT}/part", params={"stamp": stamp}).headers.get("Ramp-Stamp", stamp)
        seconds.append(time.perf_counter() - start)
        done.wait(EVERY_S)
    return seconds


def main(folder: str) -> None:
    project, done = Project.open(folder), threading.Event()

    def forecast() -> float:
        start, last = time.perf_counter(), Snapshot.read(latest_path(project.data))
        issue_live(project, last.time + project.config.step)
        return round(time.perf_counter() - start, 2)

    print("forecasts alone, s:", [forecast() for _ in range(FORECASTS + 1)][1:])
    with subprocess.Popen([RAMP, "serve", "--port", str(PORT)], cwd=folder, stdout=subprocess.PIPE) as server:
        server.stdout.readline()
        requests.get(f"http://127.0.0.1:{PORT}")
        with ThreadPoolExecutor(PAGES) as pages:
            polls = [pages.submit(poll, number, done) for number in range(PAGES)]
            print("with the pages, s:", [(forecast(), time.sleep(BETWEEN_S))[0] for _ in range(FORECASTS)])
            done.set()
        server.terminate()
    seconds = np.concatenate([each.result() for each in polls])
    print(
        f"{len(seconds)} polls; median, 95th percentile and slowest, ms:",
        (1000 * np.quantile(seconds, [0.5, 0.95, 1])).round(),
    )


if __name__ == "__main__":
    main(sys.argv[1])
