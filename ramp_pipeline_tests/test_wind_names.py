from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.history.past import Weather
from ramp_pipeline.methods.scenarios.scaled_source import fit_scaling
from ramp_pipeline.wind_names import components, is_wind
from ramp_pipeline_tests.fleets import make_config, make_history

PAIRS = [
    *(("u", "v"), ("U100", "V100"), ("10u", "10v"), ("wind_u_100m", "wind_v_100m"), ("x_wind_10m", "y_wind_10m")),
    *(("eastward_wind", "northward_wind"), ("ugrd_80m", "vgrd_80m"), ("100m_u_component", "100m_v_component")),
    *(("windU", "windV"), ("uas", "vas"), ("zonal_wind", "meridional_wind")),
]


@pytest.mark.parametrize("pair", PAIRS)
def test_components_are_known_by_their_usual_names(pair):
    assert components([*pair, "humidity", "uv_index", "x", "y"]) == dict([pair]) and all(map(is_wind, pair))


@pytest.mark.parametrize("names", [*PAIRS[2:5], ("wind_speed_80m", "wind_direction_80m"), ("ff", "dd")])
def test_any_form_of_wind_reaches_the_model_as_components_and_speed(names):
    history = make_history(make_config())
    runs, measured = history.weather[0].runs, history.measured["farm1"].to_numpy(np.float32)
    speed, bearing = np.hypot(runs["u"], runs["v"]), np.degrees(np.arctan2(-runs["u"], -runs["v"])) % 360

    def seen(columns):
        feed = Weather("farm1", "other", pd.Timedelta(0), runs[["issue_time", "valid_time"]].assign(**columns))
        own = replace(history, weather=(feed,))
        return sorted(fit_scaling(feed, None, own, measured).mean)

    given = (runs["u"], runs["v"]) if names in PAIRS else (speed, bearing)
    np.testing.assert_allclose(seen(dict(zip(names, given, strict=True))), seen({"u": runs["u"], "v": runs["v"]}), 1e-4)
