"""What Hornsea 1's real outage messages are worth, with no weather: the error with them over that without.

python -m benchmarks.hornsea [validation]
"""

import sys

import numpy as np
import pandas as pd

from benchmarks.cases import DATA
from ramp_pipeline.availability.messages import COLUMNS
from ramp_pipeline.chain.fitting import fit_chain
from ramp_pipeline.config import TOTAL, Config, parse_section
from ramp_pipeline.history.assembly import clean_history
from ramp_pipeline.history.past import RawData
from ramp_pipeline.verification.tallies import ahead

FOLDER, CAPACITY_MW, UNIT_MW = DATA / "tables/hornsea", 1200, 400
SCORED = ("2022-07-01", "2023-10-01", "2024-06-30")
VALIDATION = ("2021-01-01", "2021-10-01", "2023-09-30")
"""The first reading, the split and the last issue time."""


def read_messages() -> pd.DataFrame:
    raw = pd.read_parquet(FOLDER / "outages.parquet").rename(columns={"publish_time": "published", "unit": "part"})
    amounts = {"unavailable_mw": UNIT_MW - raw["available_mw"], "available_mw": np.nan, "limit_mw": np.nan}
    return raw.assign(source="remit", is_withdrawn=raw["status"] == "Dismissed", **amounts)[list(COLUMNS)].astype(
        COLUMNS
    )


def errors(period: tuple[str, str, str], outages: dict[str, pd.DataFrame]) -> np.ndarray:
    """The MAE at leads of 6 to 24 h: where under 90% was available, and overall."""
    first, split, last = pd.to_datetime(period, utc=True)
    power = pd.read_parquet(FOLDER / "power.parquet").iloc[:, 0][first:].dropna()
    readings = pd.DataFrame({"time": power.index, "power_mw": CAPACITY_MW * power.to_numpy(float)})
    raw = RawData({"hornsea1": readings.assign(interval_s=1800, capacity_mw=CAPACITY_MW)}, {}, outages)
    farms = [{"name": "hornsea1", "capacity_mw": CAPACITY_MW, "power": {"files": "-"}}]
    config = parse_section(Config, {"name": "hornsea", "horizon": "24h", "farms": farms})
    history, times = clean_history(config, raw, first, last + config.horizon), pd.date_range(split, last, freq="3h")
    batches = fit_chain(config, history.until(split)).predict(history, times, [TOTAL])
    forecast = np.vstack([forecasts[TOTAL].power for *_, forecasts in batches])
    available = pd.read_parquet(FOLDER / "status.parquet")["available"]
    truth, share = (ahead(each.reindex(history.times), times, config.n_leads)[:, 11:] for each in (power, available))
    error = np.abs(forecast[:, 11:] - truth)
    return np.array([np.nanmean(error[share < 0.9]), np.nanmean(error)])


if __name__ == "__main__":
    period = VALIDATION if sys.argv[1:] == ["validation"] else SCORED
    with_messages, without = errors(period, {"hornsea1": read_messages()}), errors(period, {})
    for name, ours, theirs in zip(("in outages", "overall"), with_messages, without, strict=True):
        print(f"{name}: {ours:.4f} against {theirs:.4f}, {ours / theirs:.3f} times")
