import pandas as pd
import pytest

from ramp_pipeline.chain.served_input import raw_from_frame
from ramp_pipeline.errors import InputError
from ramp_pipeline_tests.fleets import make_config


def test_rows_with_no_capacity_take_the_dated_one():
    changes = [{"start": "2021-01-01T01:00", "capacity_mw": 200}]
    config = make_config(
        farms=[{"name": "a", "capacity_mw": 100, "capacity_changes": changes, "power": {"files": "-"}}]
    )
    times = pd.date_range("2021-01-01T01:00Z", periods=3, freq="h")
    rows = pd.DataFrame({"farm": "a", "time": times, "power_mw": 50, "capacity_mw": [None, None, 250]}, [0, 0, 0])
    assert raw_from_frame(config, rows).power["a"]["capacity_mw"].tolist() == [100, 200, 250]


def test_outage_rows_and_the_farms_own_signals_share_one_table():
    config = make_config(farms=[{"name": "a", "capacity_mw": 100, "power": {"files": "-"}}])
    records = [
        {"time": "2021-01-01T01:00Z", "power_mw": 50, "available_mw": 80},
        {"event": "x", "published": "2020-12-01", "start": "2021-01-02", "part": "T1", "available_mw": 1, "part_mw": 4},
        {"event": "x", "published": "2020-12-02", "status": "Dismissed"},
    ]
    raw = raw_from_frame(config, pd.DataFrame(records).assign(farm="a"))
    assert raw.power["a"]["available_mw"].tolist() == [80] and "limit_mw" not in raw.power["a"]
    assert raw.outages["a"]["unavailable_mw"][0] == 3 and raw.outages["a"]["is_withdrawn"].tolist() == [False, True]
    with pytest.raises(InputError, match=r"The input, row 4: .* more than the farm's 100 MW"):
        raw_from_frame(config, pd.DataFrame([*records, {"start": "2021-01-02", "available_mw": 500}]).assign(farm="a"))
