"""Write the tutorial's two files into ./north. They are simulated, and come out the same every time."""

from pathlib import Path

import pandas as pd

from ramp_pipeline.onboarding.simulation import simulate_fleet

(farm,) = simulate_fleet(pd.Timestamp("2024-01-01"), pd.Timestamp("2024-04-01"), farms=1, dirty=False).values()
(folder := Path("north")).mkdir(exist_ok=True)
for name, table in (("meter", farm.power), ("weather", farm.weather)):
    table.to_csv(folder / f"{name}.csv", index=False, float_format="%.2f", date_format="%Y-%m-%dT%H:%MZ")
print(f"Wrote {folder}/meter.csv and {folder}/weather.csv, for a simulated farm of {farm.capacity_mw:g} MW.")
