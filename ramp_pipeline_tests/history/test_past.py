import numpy as np
import pandas as pd

from ramp_pipeline.history.assembly import build_history
from ramp_pipeline.months import month_of, month_of_interval, months_between
from ramp_pipeline_tests.fleets import HOUR, SPLIT, START, make_config, make_history


def total(min_coverage):
    times = pd.date_range(START, periods=3, freq="h")
    power = {
        farm: pd.DataFrame({"measured": values, "power": values, "capacity_mw": capacity}, times)
        for farm, values, capacity in (("farm1", [0.2, 0.2, np.nan], 300.0), ("farm2", [0.6, np.nan, 0.6], 100.0))
    }
    return build_history(make_config(min_coverage=min_coverage), power, {}, times[0], times[-1]).measured["total"]


def test_the_total_is_weighted_by_capacity_and_a_silent_farm_is_not_at_zero():
    np.testing.assert_allclose(total(0.9), [0.3, np.nan, np.nan])
    np.testing.assert_allclose(total(0.7), [0.3, 0.2, np.nan])


def test_until_keeps_only_the_runs_that_had_arrived():
    history = make_history(make_config())
    assert history.until(SPLIT + HOUR).weather[0].runs["issue_time"].max() == SPLIT - 12 * HOUR
    assert history.until(SPLIT + 2 * HOUR).weather[0].runs["issue_time"].max() == SPLIT


def test_the_interval_that_ends_at_midnight_on_the_first_belongs_to_the_month_before():
    midnight = pd.DatetimeIndex([START])
    assert (month_of_interval(midnight)[0], month_of(midnight)[0]) == ("2020-12", "2021-01")
    assert months_between("2020-11", "2021-01") == ["2020-11", "2020-12", "2021-01"]
