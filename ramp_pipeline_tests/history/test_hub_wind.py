from datetime import timedelta

import pandas as pd
import pytest

from ramp_pipeline.history.hub_wind import hub_speed
from ramp_pipeline.history.past import Weather


@pytest.mark.parametrize(
    ("columns", "speed"),
    [
        ({"u100": 3, "v100": 4, "u10": 1, "v10": 1}, 5),
        ({"10u": 6, "10v": 8, "t2m": 280}, 13.895),
        ({"wind_speed_80m": 10, "wind_speed_180m": 20, "wind_gusts_10m": 30}, 10.324),
        ({"ws": 7, "wd": 270}, 7),
        ({f"wind_speed_{member}": member for member in range(21)}, 10),
        ({"vendor": 0.5}, None),
        ({"wind_power": 900}, None),
        ({"u850": 30, "v850": 30}, None),
    ],
)
def test_the_wind_nearest_hub_height_is_taken_there_by_the_power_law(columns, speed):
    times = dict.fromkeys(("issue_time", "valid_time"), pd.to_datetime(["2024-01-01"], utc=True))
    found = hub_speed(Weather("farm", "source", timedelta(0), pd.DataFrame(times | columns)))
    assert found is None if speed is None else found.tolist() == [pytest.approx(speed, abs=1e-3)]
