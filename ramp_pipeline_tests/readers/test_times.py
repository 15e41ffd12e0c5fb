import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.errors import InputError


def csv(stamps):
    return "time;power\n" + "".join(f"{stamp};{number}\n" for number, stamp in enumerate(stamps))


def clock(frame):
    return frame["time"].dt.strftime("%H:%M").tolist()


@pytest.mark.parametrize(
    "stamp",
    [
        "2024-03-25T14:00:00Z",
        "2024-03-25 15:00:00+01:00",
        "2024-03-25 08:30 -0530",
        "2024-03-25 14:00:00.000000000 UTC",
        "2024032514",
        "202403251400",
        "20240325T140000Z",
        "25/03/2024 14:00",
        "3/25/2024 2:00:00 PM",
        "25.03.2024 14:00",
        "2024/3/25 14:00",
        "25-MAR-24 14:00",
        "Monday, March 25th, 2024 2 pm",
        "45376.58333",
    ],
)
def test_each_spelling_gives_the_same_instant(power, stamp):
    assert power(csv([stamp]))["time"].tolist() == [pd.Timestamp("2024-03-25 14:00Z")]


def test_hour_24_is_the_next_midnight(power):
    assert power(csv(["2024-03-25 24:00"]))["time"][0] == pd.Timestamp("2024-03-26 00:00Z")


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    day=st.dates(pd.Timestamp("2001-01-01").date(), pd.Timestamp("2040-01-01").date()),
    spelling=st.sampled_from(["%d/%m/%Y %H:%M", "%m/%d/%Y %I:%M %p", "%d.%m.%y %H:%M", "%Y%m%d%H", "%d %B %Y %H:%M"]),
)
def test_a_few_days_of_data_settle_the_order_of_day_and_month(power, day, spelling):
    times = pd.date_range(day, periods=72, freq="h", tz="UTC")
    assert power(csv(times.strftime(spelling)))["time"].tolist() == times.tolist()


def test_one_ambiguous_day_asks_for_the_order(power):
    content = csv(["01/02/2024 10:00", "01/02/2024 11:00"])
    with pytest.raises(InputError, match=r'line 2.*date_order = "dmy" or date_order = "mdy"'):
        power(content)
    assert power(content, date_order="mdy")["time"][0] == pd.Timestamp("2024-01-02 10:00Z")


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    zone=st.sampled_from(["Europe/Brussels", "Europe/Dublin", "America/Chicago", "Australia/Adelaide"]),
    start=st.sampled_from(["2023-03-10", "2023-10-01"]),
    step=st.sampled_from(["15min", "1h"]),
    direction=st.sampled_from([1, -1]),
    on_the_old_clock=st.booleans(),
)
def test_local_time_comes_back_across_clock_changes(power, zone, start, step, direction, on_the_old_clock):
    times = pd.date_range(start, pd.Timestamp(start) + pd.Timedelta(days=40), freq=step, tz="UTC")[::direction]
    nudge = pd.Timedelta(seconds=int(on_the_old_clock))
    wall = (times - nudge).tz_convert(zone).tz_localize(None) + nudge
    assert (power(csv(wall.astype(str)), timezone=zone)["time"] == times).all()


def test_an_interleaved_repeated_hour_keeps_both_passes(power):
    stamps = [f"2023-10-29 {each}" for each in ["00:30", "01:00", "01:00", "01:30", "01:30", "02:00"]]
    assert clock(power(csv(stamps), timezone="Europe/Dublin")) == ["23:30", "00:00", "01:00", "00:30", "01:30", "02:00"]


def test_a_file_that_ends_inside_the_repeated_hour_is_in_its_first_pass(power):
    assert clock(power(csv(["2023-10-29 01:30", "2023-10-29 02:00"]), timezone="CET")) == ["23:30", "00:00"]


@pytest.mark.parametrize("day", ["2023-03-26", "2023-10-29"])
def test_a_skipped_or_undecidable_local_time_is_set_aside(power, day):
    frame = power(csv(f"{day} 0{hour}:30" for hour in range(5)), timezone="CET")
    assert frame["power_mw"].tolist() == [0, 1, 3, 4]
    assert frame.attrs["set_aside"] == 1


@pytest.mark.parametrize(
    "stray", ["9999-12-31 00:00", "1970-01-01 00:00", "2042-01-01 02:00", "0001-01-01", "Total", ""]
)
def test_a_stray_date_is_set_aside(power, stray):
    frame = power(csv(["2024-01-01 01:00", stray, "2024-01-01 02:00"]))
    assert clock(frame) == ["01:00", "02:00"]
    assert frame.attrs["set_aside"] == 1


def test_a_long_outage_is_kept_but_too_long_a_span_is_refused(power):
    def two_days(*days):
        return csv(f"{day} {hour:02}:00" for day in days for hour in range(10))

    assert len(power(two_days("2020-01-01", "2024-01-01"))) == 20
    with pytest.raises(InputError, match="limit of 40 years"):
        power(two_days("1981-01-01", "2024-01-01"))


def test_unreadable_dates_are_refused_with_the_line(power):
    with pytest.raises(InputError, match="line 2: 'week 1' in column 'time' is not a date"):
        power(csv(["week 1", "week 2"]))
