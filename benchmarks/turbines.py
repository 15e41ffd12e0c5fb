"""Read a simulated year of 10-minute SCADA: a file for each of 100 turbines, with 50 columns."""

import resource
import sys
import time
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.joining import POWER_KEYS, read_feed
from ramp_pipeline.readers.power import read_power

N_TURBINES, N_COLUMNS, RATED_KW = 100, 50, 3000
MAX_MEMORY_MB = 2000


def main() -> None:
    random = np.random.default_rng(0)
    stamps = pd.date_range("2023-01-01 00:10", "2024-01-01", freq="10min").strftime("%Y-%m-%d %H:%M").tolist()
    power_kw = random.integers(1, RATED_KW, len(stamps))
    others = [",".join(map(str, row)) for row in random.uniform(0, 100, (1000, N_COLUMNS - 2)).round(2).tolist()]
    header = ",".join(["time", "Power (kW)", *(f"signal {number}" for number in range(N_COLUMNS - 2))])
    lines = [f"{stamp},{power_kw[row]},{others[row % 1000]}\n".encode() for row, stamp in enumerate(stamps)]
    with TemporaryDirectory() as folder:
        paths = [Path(folder, f"WTG{number:03}.csv") for number in range(1, N_TURBINES + 1)]
        for path in paths:
            silent_from = random.integers(1, len(lines))  # for a week
            path.write_bytes(b"".join([f"{header}\n".encode(), *lines[:silent_from], *lines[silent_from + 1008 :]]))
        size_mb = sum(path.stat().st_size for path in paths) / 1e6
        source, start = PowerSource(files=folder, column="Power (kW)", sum_over="files"), time.perf_counter()
        rows, _ = read_feed(paths, lambda path: read_power(path, source, 300, timedelta(minutes=10)), POWER_KEYS)
        seconds = time.perf_counter() - start
    np.testing.assert_allclose(rows["power_mw"], N_TURBINES * power_kw / 1000)
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"{size_mb:,.0f} MB of CSV in {seconds:.0f} s, with a peak of {peak_mb:,.0f} MB")
    sys.exit(peak_mb > MAX_MEMORY_MB)


if __name__ == "__main__":
    main()
