"""Read ten years of 5-minute CSV, against `pandas.read_csv` told the date format."""

import sys
import timeit
from datetime import timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from ramp_pipeline.config import PowerSource
from ramp_pipeline.readers.power import read_power

FORMATS = {"ISO": "%Y-%m-%d %H:%M:%S", "day first": "%d/%m/%Y %H:%M"}
MAX_RATIO = 3


def main() -> None:
    times = pd.date_range("2015-01-01", "2025-01-01", freq="5min", inclusive="left")
    power = np.random.default_rng(0).uniform(0, 100, len(times)).round(2)
    days, clocks = times[::288], times[:288]
    ratios = []
    with TemporaryDirectory() as folder:
        path = Path(folder, "power.csv")
        for name, spelling in FORMATS.items():
            day, clock = spelling.split()
            of_day = list(clocks.strftime(clock))
            stamps = [f"{date} {each}" for date in days.strftime(day) for each in of_day]
            pd.DataFrame({"time": stamps, "power": power}).to_csv(path, index=False)
            ours = partial(read_power, path, PowerSource(files=str(path)), 100, timedelta(minutes=5))
            theirs = partial(pd.read_csv, path, parse_dates=["time"], date_format=spelling)
            np.testing.assert_array_equal(ours()["time"].dt.tz_convert(None), times)
            ours_s, theirs_s = (min(timeit.repeat(each, number=1, repeat=2)) for each in (ours, theirs))
            ratios.append(ours_s / theirs_s)
            print(f"{name}: {len(times):,} rows in {ours_s:.2f} s, pandas {theirs_s:.2f} s, ratio {ratios[-1]:.2f}")
    sys.exit(max(ratios) > MAX_RATIO)


if __name__ == "__main__":
    main()
