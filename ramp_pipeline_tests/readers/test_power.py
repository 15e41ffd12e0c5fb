import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.errors import InputError


def csv(values, separator=";", step="15min"):
    times = pd.date_range("2024-01-01", periods=len(values), freq=step)
    return "".join(
        f"{time}{separator}{value}\n" for time, value in [("time", "power"), *zip(times, values, strict=True)]
    )


def test_rows_keep_their_order_and_duplicates(power):
    frame = power("time,power\n2024-01-01 02:00,300\n2024-01-01 01:00,-1\n2024-01-01 02:00,5\n")
    assert frame["time"].dt.hour.tolist() == [2, 1, 2]
    assert frame.iloc[:, 1:].to_numpy().tolist() == [[3600, 300, 200], [3600, -1, 200], [3600, 5, 200]]
    assert frame.dtypes.astype(str).tolist() == ["datetime64[us, UTC]", "int64", "float64", "float64"]


@pytest.mark.parametrize(
    ("unit", "mw"), [("fraction", 100), ("kW", 0.0005), ("MW", 0.5), ("GW", 500), ("kWh", 0.002), ("MWh", 2)]
)
def test_each_unit_becomes_mw(power, unit, mw):
    assert power(csv([0.5, 0.5]), unit=unit)["power_mw"][0] == pytest.approx(mw)


def test_start_stamps_move_to_the_end(power):
    assert power(csv([1, 2]), stamp="start")["time"].dt.minute.tolist() == [15, 30]


def test_the_interval_is_the_key_or_else_the_usual_step_or_else_the_default(power):
    gappy = "time,power\n" + "".join(f"2024-01-01 {hour:02}:00,1\n" for hour in [0, 5, 6, 7, 20])
    assert power(gappy, interval="10min")["interval_s"][0] == 600
    assert power(gappy)["interval_s"][0] == 3600
    assert power(csv([1]))["interval_s"][0] == 1800


def test_daily_data_is_refused(power):
    with pytest.raises(InputError, match="24h apart"):
        power(csv([1] * 5, step="D"))


@pytest.mark.parametrize("stamp", ["start", "end"])
def test_each_row_has_its_own_interval_where_the_step_changes(power, stamp):
    content = csv([1] * 60) + csv([1] * 30, step="h").replace("2024-01", "2024-02")
    assert power(content, unit="MWh", stamp=stamp)["power_mw"].tolist() == [4] * 60 + [1] * 30


def test_missing_marks_become_nan_and_keep_their_rows(power):
    frame = power(csv(["NA", "?", "-", "-999", "-999.0", "", "Bad", "9999.0", "7"]), missing=["bad", 9999])
    np.testing.assert_array_equal(frame["power_mw"], [np.nan] * 8 + [7])
    assert frame.attrs["set_aside"] == 0


def test_a_few_bad_rows_are_counted(power):
    frame = power(csv([1, "oops", 3, "inf", 5, 6]) + "2024-01-01 01:3")
    assert frame["power_mw"].tolist() == [1, 3, 5, 6]
    assert frame.attrs["set_aside"] == 3


def test_many_bad_rows_are_refused(power):
    with pytest.raises(InputError, match=r"line 22: 'oops' in column 'power' is not a number.*6 of 26"):
        power(csv([1] * 20 + ["oops"] * 6))


@pytest.mark.parametrize(
    ("content", "keys", "first"),
    [
        (csv(["4.529", "0.125"]), {}, 4.529),
        (csv(["4.529", "812", "1.640"]), {}, 4529),
        (csv(["4.529", "12,5"]), {}, 4529),
        (csv(["4.529", "812"], ","), {}, 4.529),
        (csv(["4.529", "812"]), {"decimal": ","}, 4529),
        ("time;power;solar\n2024-01-01;4.529;1,5", {}, 4529),
    ],
)
def test_the_file_or_the_key_settles_the_decimal_mark(power, content, keys, first):
    assert power(content, **keys)["power_mw"][0] == first


def test_an_unsettled_decimal_mark_asks_for_the_key(power):
    with pytest.raises(InputError, match=r"line 3: '4.529'.*Set decimal"):
        power(csv(["812", "4.529"]))


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    cents=st.lists(st.integers(-9000, 10**9), min_size=1, max_size=8, unique=True),
    marks=st.sampled_from([",.", ".,", " ,", "'."]),
)
def test_numbers_come_back_in_any_notation(power, cents, marks):
    written = [f"{each / 100:,.2f}".translate(str.maketrans(",.", marks)) for each in cents]
    assert power(csv(written))["power_mw"].tolist() == [each / 100 for each in cents]


@settings(derandomize=True, max_examples=150, deadline=None)
@given(place=st.integers(0, 110), length=st.integers(0, 30), patch=st.text('0129,;.:-/"\n\t eT+#é', max_size=6))
def test_a_damaged_file_is_read_or_refused_but_never_crashes(power, place, length, patch):
    content = csv([1.5, 2, 3, 4], ",")
    try:
        frame = power(content[:place] + patch + content[place + length :], timezone="CET")
    except InputError:
        return
    assert frame["time"].dt.year.between(1980, 2099).all()


def test_dates_without_a_time_of_day_are_refused(power):
    with pytest.raises(InputError, match="both the date and the time of day"):
        power("time,power\n" + "2024-01-01,1\n" * 24)
