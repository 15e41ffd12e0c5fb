"""Write simulated turbine exports, a stop log and weather runs, to try docs/guides/turbines.md on.

Usage: python examples/simulate_turbines.py FOLDER
"""

import sys
from datetime import timedelta
from pathlib import Path

import numpy as np
import pandas as pd

from ramp_pipeline.onboarding.simulation import simulate_fleet

START, END = pd.Timestamp("2024-01-01", tz="UTC"), pd.Timestamp("2024-02-20", tz="UTC")
TURBINES, RATED_KW = ("T01", "T02", "T03", "T04"), 3000
EVENTS = pd.DataFrame(
    [
        ("T02", "2024-01-09 07:12", "2024-01-09 15:40", "Stop", "Service"),
        ("T03", "2024-01-21 22:05", "2024-01-22 09:30", "Stop", "Converter fault"),
        ("T03", "2024-01-22 08:00", "2024-01-22 09:10", "Stop", "Manual stop on site"),
        ("T01", "2024-02-02 13:45", "2024-02-03 02:00", "Warning", "Bearing temperature high"),
        ("T04", "2024-02-19 20:20", None, "Stop", "Yaw motor overload"),
    ],
    columns=["Turbine", "Timestamp start", "Timestamp end", "Status", "Message"],
)


def write_files(folder: Path) -> None:
    farm = simulate_fleet(START, END, farms=1, step=timedelta(minutes=10), dirty=False)["farm1"]
    (folder / "scada").mkdir(parents=True, exist_ok=True)
    starts = farm.power["time"].dt.tz_convert(None) - timedelta(minutes=10)
    share = farm.power["power_mw"] / farm.capacity_mw
    rng = np.random.default_rng(0)
    for turbine in TURBINES:
        power_kw = (RATED_KW * share * rng.normal(1, 0.03, len(share))).clip(0, RATED_KW)
        stops = EVENTS[(EVENTS["Turbine"] == turbine) & (EVENTS["Status"] == "Stop")]
        for start, end in zip(stops["Timestamp start"], stops["Timestamp end"].fillna("2100-01-01"), strict=True):
            power_kw[starts.between(start, end, inclusive="left")] = 0
        export = pd.DataFrame(
            {
                "Date and time": starts,
                "Wind speed (m/s)": 3 + 10 * np.sqrt(share),
                "Power (kW)": power_kw,
                "Power, Maximum (kW)": (1.1 * power_kw).clip(0, RATED_KW),
                "Reactive power (kvar)": 0.05 * power_kw,
            }
        )
        if turbine == "T01":  # Its link is down for a day.
            export = export[starts.dt.strftime("%m-%d") != "01-15"]
        title = f"# Simulated, not measured\n# Turbine: {turbine}\n# Time zone: UTC\n"
        (folder / f"scada/{turbine}_2024.csv").write_text(title + export.to_csv(index=False, float_format="%.1f"))
    (folder / "stops.csv").write_text("# Time zone: UTC\n" + EVENTS.to_csv(index=False))
    farm.weather.to_csv(folder / "weather.csv", index=False)


if __name__ == "__main__":
    write_files(Path(sys.argv[1]))
