"""Turbines' event logs. Expected values are worked out by hand from each file's text."""

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_rows import read_outages

START = "2023-05-14 08:00"


@pytest.fixture
def read(tmp_path):
    def read(text, name="log.csv", **keys):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return read_outages(tmp_path / name, OutageSource(files=name, **{"part_mw": 3} | keys), 12)

    return read


def minutes(rows):
    return ((rows["end"] - rows["start"]) / pd.Timedelta("1min")).tolist()


@pytest.mark.parametrize(
    ("heading", "stop", "other"),
    [
        ("Status", "Stop", "Warning"),
        ("Event type", "Alarm", "informational"),
        ("Meldungsart", "Störung", "Warnung"),
        ("Statustext", "Generatorheizung", "Windmangel : Windgeschwindigkeit zu niedrig"),
        ("Tipo", "Parada", "Aviso"),
    ],
)
def test_a_warning_is_no_stop(read, heading, stop, other):
    text = f"start,end,part,{heading}\n{START},2023-05-14 09:00,A,{stop}\n{START},,B,{other}\n"
    rows = read(text)
    assert rows["part"].tolist() == ["A"] and other in Facts.of(rows).notes[0]
    assert read(text, where={heading: [stop, other]})["part"].tolist() == ["A", "B"]


def test_a_stop_stays_whatever_its_category(read):
    assert len(read(f"start,end,part,Category,Status\n{START},,A,Communication,Stop\n")) == 1


@pytest.mark.parametrize(
    ("heading", "cell", "expected"),
    [
        ("Duration", "26:30:00", 1590),
        ("Duration", "1.02:30:00", 1590),
        ("Duration", "1 day 2:30", 1590),
        ("Duration", "1h 30min", 90),
        ("Duration", "P1DT30M", 1470),
        ("Duration (mm:ss)", "12:30", 12.5),
        ("duration_s", "600", 10),
        ("Duration [h]", "1.5", 90),
        ("Duration", "-", np.nan),
    ],
)
def test_a_duration_stands_for_the_end(read, heading, cell, expected):
    np.testing.assert_equal(minutes(read(f"start,part,{heading}\n{START},A,{cell}\n")), [expected])


def test_a_duration_with_no_unit_is_asked_about(read):
    with pytest.raises(InputError, match="in what unit"):
        read(f"start,part,duration\n{START},A,90\n")
    assert "is not a duration" in Facts.of(read(f"start,part,duration\n{START},A,long\n")).reason


def test_a_date_takes_the_time_of_day_beside_it_and_a_duration_runs_through_a_clock_change(read):
    text = "Anlage;Datum;Uhrzeit;Dauer\n7;26.03.2023;01:30:00;02:00:00\n"
    rows = read(text, start="Datum", duration="Dauer", part="Anlage", timezone="Europe/Berlin")
    assert rows["start"].tolist() == [pd.Timestamp("2023-03-26T00:30Z")] and minutes(rows) == [120]


def test_of_alarms_that_begin_together_the_longest_counts(read):
    rng = np.random.default_rng(0)
    for _ in range(5):
        lengths = rng.integers(1, 500, 4)
        lines = "".join(f"{START},{length},A,{code}\n" for code, length in enumerate(lengths))
        assert minutes(join_messages([read(f"start,duration_min,part,Alarm code\n{lines}")])) == [lengths.max()]
    corrected = read(f"start,duration_min,part,code\n{START},50,A,1\n{START},20,A,1\n")
    assert minutes(join_messages([corrected])) == [20]


def test_each_turbine_may_have_its_own_files(read):
    text = f"start,end\n{START},2023-05-14 09:00\n"
    names = ("WTG01_2023-05.csv", "WTG01_2023-06.csv", "WTG02_2023-05.csv")
    rows = join_messages([read(text, name, part="files") for name in names])
    assert rows["unavailable_mw"].tolist() == [3, 3] and rows["part"].nunique() == 2


@pytest.mark.parametrize(("name", "title"), [("alarms_WEA 3.csv", ""), ("log.csv", "# Turbine: Moor 4\n")])
def test_one_turbines_log_does_not_stop_the_farm(read, name, title):
    with pytest.raises(InputError, match='part = "files"'):
        read(f"{title}start,end\n{START},\n", name)


def test_a_zone_and_a_unit_above_the_rows_hold(read):
    rows = read(f"# Time zone: Europe/Madrid\n# Unit: kW\nstart,end,unavailable\n{START},,1500\n")
    assert rows["start"].tolist() == [pd.Timestamp("2023-05-14T06:00Z")] and rows["unavailable_mw"].tolist() == [1.5]


def test_a_spreadsheets_count_of_days_keeps_its_seconds(read):
    rows = read(f"start,end,part\n{45060 + 45 / 86400:.9f},45060.5,A\n")
    assert rows["start"].tolist() == [pd.Timestamp("2023-05-14T00:00:45Z")]


@pytest.mark.parametrize("order", [1, -1])
def test_a_state_lasts_until_the_turbines_next_one(read, order):
    states = ["08:00,A,Fault", "08:10,B,Stop", "08:20,A,Warning", "08:45,A,Running", "09:10,B,Running", "09:30,A,Stop"]
    text = "start,part,State\n" + "".join(f"2023-05-14 {state}\n" for state in states[::order])
    rows = join_messages([read(text, end="next", timezone="Europe/Oslo")])
    np.testing.assert_equal(minutes(rows), [45, 60, np.nan])


def test_states_that_are_only_numbers_need_a_filter(read):
    text = f"start,part,State\n{START},A,62\n2023-05-14 08:30,A,0\n"
    with pytest.raises(InputError, match="`where`"):
        read(text, end="next")
    assert minutes(read(text, end="next", where={"State": 62})) == [30]


def test_a_column_of_am_and_pm_belongs_to_the_time_before_it(read):
    rows = read("start,AM/PM,duration,part\n2023-05-14 03:15,PM,1:00,A\n2023-05-15 03:15,AM,1:00,A\n")
    assert rows["start"].dt.hour.tolist() == [15, 3]
