import numpy as np

from ramp_pipeline.chain.as_run.cutting import Cut, delivered_forecast
from ramp_pipeline.methods.protocol import Forecast, RampForecast
from ramp_pipeline_tests.fleets import make_config


def test_a_threshold_in_mw_is_judged_by_the_capacity_at_each_lead():
    config = make_config(ramp={"threshold_mw": 30, "window": "6h"})
    # From the first lead on, a limit takes 0.2 of capacity: 20 MW, and 40 MW once the capacity has doubled.
    possible, past = np.full((1, 1, 8), 0.8), np.full((1, 1, 6), 0.8)
    capacity_mw = np.array([[100.0] * 4 + [200.0] * 5])
    cut = Cut(possible, possible - 0.2, possible[0], possible[0] - 0.2, past, np.zeros((3, 1, 14)), capacity_mw)
    calm = RampForecast(np.zeros((1, 8)), np.zeros((1, 8), bool))
    forecast = delivered_forecast(config, Forecast(possible[0], {"ramp": {"up": calm, "down": calm}}), cut, past)
    assert forecast.ramps["ramp"]["down"].probability.tolist() == [[0, 0, 0, 1, 1, 1, 0, 0]]
