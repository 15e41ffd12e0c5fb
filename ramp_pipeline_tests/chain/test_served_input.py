import pandas as pd

from ramp_pipeline.chain.served_input import raw_from_frame
from ramp_pipeline_tests.fleets import make_config


def test_rows_with_no_capacity_take_the_dated_one():
    changes = [{"start": "2021-01-01T01:00", "capacity_mw": 200}]
    config = make_config(
        farms=[{"name": "a", "capacity_mw": 100, "capacity_changes": changes, "power": {"files": "-"}}]
    )
    times = pd.date_range("2021-01-01T01:00Z", periods=3, freq="h")
    rows = pd.DataFrame({"farm": "a", "time": times, "power_mw": 50, "capacity_mw": [None, None, 250]}, [0, 0, 0])
    assert raw_from_frame(config, rows).power["a"]["capacity_mw"].tolist() == [100, 200, 250]
