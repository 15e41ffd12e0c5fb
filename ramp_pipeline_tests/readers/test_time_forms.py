"""Twelve-hour clocks, closing midnights, times given twice, and times or days across the columns."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.dates import parse_stamps
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.power import read_power

HOURS = pd.date_range("2023-05-17 01:00", periods=48, freq="h")


def csv(header, rows):
    return "\n".join([header, *(";".join(map(str, row)) for row in rows)]) + "\n"


def in_order_of_power(frame):
    return frame.sort_values("power_mw")["time"].dt.tz_localize(None).tolist()


def notes(frame):
    return " ".join(Facts.of(frame).notes)


@pytest.mark.parametrize(
    ("form", "marks"),
    [
        ("17/05/2023 {h}:30:00 {mark}", ("a. m.", "p. m.")),
        ("17/05/2023 {h}:30\u202f{mark}", ("a.\u00a0m.", "p.\u00a0m.")),
        ("May 17, 2023 {h}:30{mark}", ("a", "p")),
        ("17-MAY-2023 {h:02}.30.00.000000000 {mark}", ("AM", "PM")),
        ("17.05.2023 {h}.30 {mark}", ("ap.", "ip.")),
        ("17.05.2023 {h}:30 {mark}", ("vorm.", "nachm.")),
        ("17/5/2023 {h}:30:00 {mark}", ("πμ", "μμ")),
        ("17/05/2023 {h}:30 {mark}", ("SA", "CH")),
        ("17/05/2023 {h}:30 {mark}", ("ص", "م")),
        ("17.05.2023 {mark} {h}:30", ("ÖÖ", "ÖS")),
        ("2023/5/17 {mark} {h:02}:30:00", ("上午", "下午")),
        ("2023年5月17日 {mark}{h}時30分", ("午前", "午後")),
        ("2023. 5. 17. {mark} {h}:30:00", ("오전", "오후")),
        ("2023-05-17 {h}:30 {mark} +00:00", ("A.M.", "P.M.")),
    ],
)
def test_marks_of_the_half_day_in_other_languages(power, form, marks):
    rows = [(form.format(h=hour % 12 or 12, mark=marks[hour // 12]), hour) for hour in range(24)]
    expected = pd.date_range("2023-05-17 00:30", periods=24, freq="h").tolist()
    assert in_order_of_power(power(csv("Zeitpunkt;power", rows))) == expected


@pytest.mark.parametrize(
    ("header", "form", "keys"),
    [
        ("Day;Clock;Half", "%Y-%m-%d;%I:%M;%p", {}),
        ("Day;Clock;Half", "%Y-%m-%d;%I:%M;%p", {"time": ["Day", "Clock", "Half"]}),
        ("Day;Half;Clock", "%Y-%m-%d;%p;%I:%M", {}),
        ("time;Meridiem", "%Y-%m-%d %I:%M:%S;%p", {}),
        ("Day;Hour;AM/PM", "%Y-%m-%d;%I;%p", {}),
        ("Day;Hour", "%Y-%m-%d;%I%p", {}),
        ("year;month;day;hour;minute;ampm", "%Y;%m;%d;%I;%M;%p", {}),
        ("time;ampm", "%Y-%m-%d %H:%M;%p", {}),
    ],
)
def test_a_mark_in_a_column_of_its_own_or_an_hour_without_minutes(power, header, form, keys):
    text = csv(f"{header};power", zip(HOURS.strftime(form), range(48), strict=True))
    assert in_order_of_power(power(text, **keys)) == HOURS.tolist()


def test_weather_takes_the_mark_for_its_valid_time_alone(weather):
    rows = [("2023-05-16 06:00", f"{time:%Y-%m-%d %I:%M;%p}", 7) for time in HOURS]
    frame = weather(csv("issue_time;valid_time;half;wind_speed", rows))
    assert frame["valid_time"].dt.tz_localize(None).tolist() == HOURS.tolist()
    assert set(frame["issue_time"]) == {pd.Timestamp("2023-05-16 06:00Z")}


def test_a_twelve_hour_clock_with_no_mark_is_refused(power, weather):
    rows = list(zip(HOURS.strftime("%d.%m.%Y %I:%M"), np.arange(48) / 4, strict=True))
    with pytest.raises(InputError, match="12-hour clock with no AM or PM"):
        power(csv("time;power", rows))
    with pytest.raises(InputError, match="12-hour clock with no AM or PM"):
        weather(csv("time;wind_speed", rows), available="3h")


def test_a_morning_that_repeats_for_another_reason_is_no_twelve_hour_clock(power):
    morning = list(zip(HOURS[:12], range(12), strict=True))
    assert len(power(csv("time;power", morning * 2))) == 24
    sites = [(time, value + extra, site) for site, extra in (("x", 0), ("y", 5)) for time, value in morning]
    with pytest.raises(InputError, match="'site'"):
        power(csv("time;power;site", sites))


@pytest.mark.parametrize("form", ["/Date({})/", "/Date({}+0530)/", "\\/Date({}-0800)\\/", "Date({})"])
def test_a_dotnet_date_is_in_utc_whatever_the_zone(save, form):
    rows = [{"At": form.format(int(time.timestamp()) * 1000), "power": n} for n, time in enumerate(HOURS)]
    source = PowerSource(files="x", timezone="Asia/Tokyo")
    frame = read_power(save(json.dumps(rows), ".json"), source, 200, timedelta(hours=1))
    assert in_order_of_power(frame) == HOURS.tolist()


def test_a_bad_cell_among_dotnet_dates_is_unreadable():
    times, _ = parse_stamps(pa.array(["/Date(86400000)/", "", "/Date(soon)/"]), None)
    assert times.astype("datetime64[D]").astype(str).tolist() == ["1970-01-02", "NaT", "NaT"]


def closing(times, form):
    """Each time under the date of the interval that it ends."""
    return [f"{time - pd.Timedelta('1s'):%Y-%m-%d}{time:{form}}" for time in times]


@pytest.mark.parametrize("form", [" %H:%M", "T%H:%M:%SZ", " %I:%M %p", ";%H:%M", ";%H"])
@pytest.mark.parametrize("direction", [1, -1])
def test_a_midnight_that_closes_its_date(power, form, direction):
    rows = list(zip(closing(HOURS, form), range(48), strict=True))[::direction]
    assert in_order_of_power(power(csv("date;hour;power" if ";" in form else "time;power", rows))) == HOURS.tolist()


def test_a_closing_midnight_with_an_offset_and_two_series(power):
    rows = [(time, site, n) for n, time in enumerate(closing(HOURS, "T%H:%M+02:00")) for site in "xy"]
    frame = power(csv("time;site;power", rows), where={"site": ["x", "y"]})
    assert in_order_of_power(frame) == (HOURS - pd.Timedelta("2h")).tolist()


def test_a_late_correction_of_midnight_stays(power):
    day = pd.date_range("2023-05-17", periods=24, freq="h")
    frame = power(csv("time;power", [*zip(day, range(24), strict=True), (day[0], 99)]))
    assert in_order_of_power(frame)[-1] == day[0]


@pytest.mark.parametrize("seed", range(10))
def test_shuffled_rows_keep_their_times(power, seed):
    rows = [(HOURS[n], n) for n in np.random.default_rng(seed).permutation(48)]
    assert in_order_of_power(power(csv("time;power", rows))) == HOURS.tolist()


def with_periods(first, n_periods=48):
    times = pd.date_range(first, periods=n_periods, freq="30min")
    return csv("Trading day;Period;At;power", [("2023-08-09", n + 1, time, n) for n, time in enumerate(times)])


@pytest.mark.parametrize("n_periods", [48, 7])
@pytest.mark.parametrize(
    ("first", "note"),
    [("2023-08-08 22:30", "read as UTC"), ("2023-08-09 00:00", "read as starts"), ("2023-08-09 00:30", None)],
)
def test_periods_settle_the_zone_and_edge_of_a_time_beside_them(power, first, note, n_periods):
    frame = power(with_periods(first, n_periods), timezone="Europe/Madrid")
    assert in_order_of_power(frame) == pd.date_range("2023-08-08 22:30", periods=n_periods, freq="30min").tolist()
    assert note in notes(frame) if note else not notes(frame)


def test_a_stamp_setting_against_the_periods_draws_a_note(power):
    frame = power(with_periods("2023-08-09 00:30"), timezone="Europe/Madrid", stamp="start")
    assert "gives the end of each period" in notes(frame)


def test_periods_of_a_day_that_starts_later_move_nothing(power):
    frame = power(with_periods("2023-08-09 04:30"), timezone="Australia/Brisbane")
    assert in_order_of_power(frame)[0] == pd.Timestamp("2023-08-08 18:30")
    assert "differs by 4h" in notes(frame)


def test_a_second_time_with_a_zone_overrules_a_missing_timezone(power):
    rows = [(time + pd.Timedelta("3h"), time, n) for n, time in enumerate(HOURS)]
    frame = power(csv("time;time_utc;power", rows))
    assert in_order_of_power(frame) == HOURS.tolist()
    assert "differs by 3h" in notes(frame)
    assert not notes(power(csv("time;time_utc;power", rows), timezone="Europe/Helsinki"))
    assert not notes(power(csv("time;published_utc;power", rows)))


@pytest.mark.parametrize("heading", ["TP{}", "Block {:02}", "Periodo_{}", "MW{}", "{}. Halbstunde"])
def test_periods_across_the_columns_under_any_prefix(power, heading):
    header = ";".join(["Day", *map(heading.format, range(1, 51))])
    days = [("2023-10-28", *range(48), "", ""), ("2023-10-29", *range(48, 98))]
    expected = pd.date_range("2023-10-27 23:30", periods=98, freq="30min").tolist()
    assert in_order_of_power(power(csv(header, days), timezone="Europe/London")) == expected


@pytest.mark.parametrize(("prefix", "times"), [("T", HOURS), ("T", ["2023-05-17 00:00"]), ("WTG", ["2023-05-17"])])
def test_turbine_columns_are_no_periods(power, prefix, times):
    header = ";".join(["time", *(f"{prefix}{n}" for n in range(1, 51))])
    frame = power(csv(header, [(time, *range(1, 51)) for time in times]), column=f"{prefix}7")
    assert frame["power_mw"].tolist() == [7] * len(times)


@pytest.mark.parametrize(
    ("name", "form", "days"),
    [
        ("Time", "{:02}:00", ["2023-05-17", "2023-05-18"]),
        ("Uhrzeit", "{:02}:00", ["17.05.2023", "18.05.2023"]),
        ("Hour ending", "{}", ["Wed 17 May 2023", "Thu 18 May 2023"]),
        ("Uur", "{}", ["20230517", "20230518"]),
        ("Time", "{:02}:00", ["2023-05-17"]),
    ],
)
def test_days_across_the_columns(power, weather, name, form, days):
    rows = [(form.format(hour + 1), *(hour / 2 + 12 * day for day in range(len(days)))) for hour in range(24)]
    text, expected = csv(";".join([name, *days]), rows), HOURS[: 24 * len(days)].tolist()
    assert in_order_of_power(power(text)) == expected
    assert set(weather(text, available="3h", variables=["value"])["valid_time"].dt.tz_localize(None)) == set(expected)


@pytest.mark.parametrize("header", ["YYYYMMDD;HH", "Datum;Uur", "Data;Godzina"])
def test_one_day_of_numbered_hours(power, header):
    rows = [("20230517", hour + 1, hour) for hour in range(24)]
    assert in_order_of_power(power(csv(f"{header};power", rows))) == HOURS[:24].tolist()


def test_a_date_beside_a_count_of_unknown_name_is_a_question(weather):
    text = csv("date;nr;wind_speed", [("2023-05-17", hour + 1, hour / 2) for hour in range(24)])
    with pytest.raises(InputError, match="'nr' counts the rows of each date"):
        weather(text, available="3h")
    assert weather(text, available="3h", valid_time=["date", "nr"], interval="1h")["valid_time"].nunique() == 24


def test_a_row_with_a_garbled_mark_is_set_aside(power):
    times = [f"{time:%Y-%m-%d;%I:%M};{'?' if n == 3 else f'{time:%p}'}" for n, time in enumerate(HOURS)]
    frame = power(csv("Day;Clock;Half;power", zip(times, range(48), strict=True)))
    assert in_order_of_power(frame) == HOURS.delete(3).tolist()
    assert Facts.of(frame).set_aside == 1
