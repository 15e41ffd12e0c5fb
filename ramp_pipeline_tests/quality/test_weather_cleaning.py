import numpy as np
import pandas as pd

from ramp_pipeline.config import Cleaning
from ramp_pipeline.quality.weather_cleaning import clean_weather

ISSUE = pd.Timestamp("2020-01-01", tz="UTC")


def runs(leads_h, **variables):
    return pd.DataFrame({"issue_time": ISSUE, "valid_time": ISSUE + pd.to_timedelta(leads_h, unit="h"), **variables})


def test_marks_become_nan_and_large_real_values_stay():
    raw = runs(range(5), u=[-999, np.float32(-999.9), np.inf, 9.999e20, -12.0], pressure_pa=99_999.0)
    cleaned, set_aside = clean_weather(raw, Cleaning())
    np.testing.assert_array_equal(cleaned["u"], [np.nan] * 4 + [-12])
    assert (set(cleaned["pressure_pa"]), set_aside, raw["u"][0]) == ({99_999}, 0, -999)


def test_impossible_and_empty_rows_are_set_aside_and_counted():
    cleaned, set_aside = clean_weather(
        runs([-1, 0, 1, 2, 384, 9000, None], u=[1, 2, np.nan, -9999, 5, 6, 7]), Cleaning()
    )
    assert (cleaned["u"].tolist(), set_aside) == ([2, 5], 5)


def test_no_rows_are_no_fault():
    cleaned, set_aside = clean_weather(runs([]), Cleaning())
    assert (list(cleaned), len(cleaned), set_aside) == (["issue_time", "valid_time"], 0, 0)
