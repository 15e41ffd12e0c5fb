"""Training and forecasting give the recorded numbers, so a change that should only tidy the code shows if it does more.

After a change that is meant to move them, record them again:

python -m ramp_pipeline_tests.releases.test_same_numbers
"""

from pathlib import Path

import pandas as pd
import pytest

from ramp_pipeline.api import RampForecaster
from ramp_pipeline_tests.fleets import DAY, HOUR, START, fleet

pytestmark = pytest.mark.slow
RECORDED = Path(__file__).with_name("same_numbers.csv")
TRAINED = START + 40 * DAY
NUMBERS = ["power", "q05", "q95", "up_probability", "down_probability"]


def train_and_forecast():
    """The default method on the simulated fleet, through a planned outage of half a farm."""
    power = pd.concat(farm.power.assign(farm=name) for name, farm in fleet().items())
    weather = pd.concat(farm.weather.assign(farm=name) for name, farm in fleet().items())
    capacity_mw = {name: farm.capacity_mw for name, farm in fleet().items()}
    outage = {"farm": "farm1", "published": TRAINED, "start": TRAINED + 2 * HOUR, "end": TRAINED + 5 * HOUR}
    outages = pd.DataFrame([outage | {"available_mw": capacity_mw["farm1"] / 2}])

    settings = {"methods": {"scenarios": {"folds": 2, "landmarks": 40}}}
    model = RampForecaster(capacity_mw, step="1h", horizon="6h", settings=settings)
    model.fit(power[power["time"] <= TRAINED], weather[weather["issue_time"] <= TRAINED])
    table = model.predict(power, weather, outages=outages, first=TRAINED, last=TRAINED + 4 * DAY, every="12h")
    return table[["target", "issue_time", "valid_time", *NUMBERS]]


def test_training_from_nothing_gives_the_recorded_forecasts():
    recorded, table = pd.read_csv(RECORDED), train_and_forecast()
    assert table["target"].tolist() == recorded["target"].tolist()
    # On the processor that recorded them they are equal. On another, rounding moves some splits of the trees, which
    # makes a mean difference of up to 0.002.
    mean_difference = (table[NUMBERS] - recorded[NUMBERS]).abs().mean()
    assert (mean_difference < 5e-3).all(), mean_difference


if __name__ == "__main__":
    train_and_forecast().to_csv(RECORDED, index=False, float_format="%.6f")
