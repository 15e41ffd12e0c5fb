import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.errors import InputError

RUN = """\
,Issue Time,Valid Time,WS,site,gust,Month
0,2024-01-01 00:00,2024-01-01 02:00,5.5,north,NA,1
1,2024-01-01 00:00,2024-01-01 01:00,6.5,north,NA,1
2,2024-01-01 00:00,2024-01-01 01:00,7.5,north,NA,1
"""


def test_every_numeric_column_is_a_variable_and_none_clashes_with_storage(weather):
    frame = weather(RUN)
    assert list(frame) == ["issue_time", "valid_time", "ws", "gust", "month_value"]
    assert frame.dtypes.astype(str).tolist() == ["datetime64[us, UTC]"] * 2 + ["float64"] * 3
    assert frame["valid_time"].dt.hour.tolist() == [2, 1, 1]
    np.testing.assert_array_equal(frame[["ws", "gust"]].T, [[5.5, 6.5, 7.5], [np.nan] * 3])


def test_named_variables_keep_their_spelling(weather):
    assert list(weather(RUN, variables=["Ws"]))[2:] == ["Ws"]


def test_a_stray_text_cell_costs_its_row_and_not_its_column(weather):
    frame = weather(RUN.replace("6.5", "error"))
    assert frame["ws"].tolist() == [5.5, 7.5]
    assert frame.attrs["set_aside"] == 1


@pytest.mark.parametrize(("lead", "unit"), [(1.5, "h"), (90, "min"), (pd.Timedelta("90min"), "h")])
def test_a_lead_gives_the_valid_time_and_is_no_variable(weather, lead, unit):
    frame = weather(pd.DataFrame({"issue_time": [2024010112], "step": [lead], "u": [3]}), lead="step", lead_unit=unit)
    assert frame.iloc[0].tolist() == [pd.Timestamp("2024-01-01 12:00Z"), pd.Timestamp("2024-01-01 13:30Z"), 3]


def test_each_run_crosses_the_repeated_hour_by_itself(weather):
    rows = [f"2023-10-28 {issue}:00,2023-10-29 0{hour}:00,1\n" for hour in (1, 2, 2, 3) for issue in (12, 18)]
    frame = weather("issue_time,valid_time,u\n" + "".join(rows), timezone="Europe/Berlin")
    assert frame["issue_time"].dt.hour.tolist() == [10, 16] * 4
    assert frame["valid_time"].dt.hour.tolist() == [23, 23, 0, 0, 1, 1, 2, 2]


def test_valid_times_settle_the_order_of_the_issue_date(weather):
    frame = weather("issue_time,valid_time,u\n01/02/2024,01/02/2024 23:00,1\n01/02/2024,02/02/2024 00:00,1\n")
    assert frame["issue_time"][0] == pd.Timestamp("2024-02-01 00:00Z")


@pytest.mark.parametrize("lead", ["1e30", "-999", "", "9999"])
def test_an_absurd_lead_is_set_aside(weather, lead):
    frame = weather(f"issue_time,h,u\n2024-01-01,1,5\n2024-01-01,{lead},6\n", lead="h")
    assert (frame["u"].tolist(), frame.attrs["set_aside"]) == ([5], 1)


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (RUN, {"issue_time": "valid_time", "valid_time": "issue_time"}, "no valid time is after"),
        (RUN, {"variables": ["gusts"]}, "Did you mean 'gust'"),
        (RUN, {"variables": ["site"]}, "'north' in column 'site' is not a number"),
        (RUN.replace("gust", "ws"), {}, "two variables are named 'ws'"),
        ("issue_time,valid_time,site\n2024-01-01,2024-01-02,north", {}, "no column but the times holds numbers"),
    ],
)
def test_a_wrong_table_is_refused_with_the_cause(weather, content, keys, message):
    with pytest.raises(InputError, match=message):
        weather(content, **keys)
