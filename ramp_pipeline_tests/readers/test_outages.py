"""Outage messages from a file. Expected values are worked out by hand from each file's text."""

import json
from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from ramp_pipeline.availability.messages import COLUMNS, no_messages
from ramp_pipeline.config import PowerSource
from ramp_pipeline.config.outage_source import OutageSource
from ramp_pipeline.config.period_settings import CapacityChange
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.file_facts import Facts
from ramp_pipeline.readers.outage_joining import join_messages
from ramp_pipeline.readers.outage_rows import read_outages
from ramp_pipeline.readers.power import read_power

AMOUNTS = ["unavailable_mw", "available_mw", "limit_mw"]
NAN = np.nan
SPAN = "2024-03-01 06:00,2024-03-01 18:00"


@pytest.fixture
def read(tmp_path):
    def read(text, name="outages.csv", changes=(), **keys):
        if text is not None:
            (tmp_path / name).write_text(text, encoding="utf-8")
        return read_outages(tmp_path / name, OutageSource(files=name, **keys), 100, changes)

    return read


def clock(times):
    return times.dt.strftime("%Y-%m-%d %H:%M").fillna("").tolist()


def test_every_revision_is_kept_and_a_withdrawal_needs_no_times(read):
    rows = read(
        "Event,Published,Start,End,Status,Available MW\n"
        "cable,2024-02-28T09:00Z,2024-03-01T07:00+01:00,,Active,40\n"
        f"cable,2024-02-29T09:00Z,{SPAN},Active,55\n"
        "cable,2024-02-29T21:00Z,,,CANCELED,\n"
    )
    assert rows.dtypes.equals(no_messages().dtypes) and not Facts.of(rows).set_aside
    assert clock(rows["published"]) == ["2024-02-28 09:00", "2024-02-29 09:00", "2024-02-29 21:00"]
    assert clock(rows["start"]) == ["2024-03-01 06:00", "2024-03-01 06:00", ""]
    assert clock(rows["end"]) == ["", "2024-03-01 18:00", ""]
    assert rows["is_withdrawn"].tolist() == [False, False, True]
    np.testing.assert_array_equal(rows["available_mw"], [40, 55, NAN])


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("T1,,1.5,", [2.5, NAN, NAN]),
        ("T1,3,1.5,", [3, NAN, NAN]),
        ("T1,,,", [4, NAN, NAN]),
        ("T1,,4.02,", [0, NAN, NAN]),
        (",,,", [NAN, 0, NAN]),
        (",30,50,", [30, NAN, NAN]),
        (",,,60", [NAN, NAN, 60]),
        (",,80,120", [NAN, 80, 120]),
    ],
)
def test_amounts_become_what_a_part_loses_or_what_the_farm_has(read, cells, expected):
    rows = read(f"start,end,part,unavailable_mw,available_mw,limit_mw\n{SPAN},{cells}\n", part_mw=4)
    np.testing.assert_allclose(rows[AMOUNTS].iloc[0], expected)


def test_part_mw_is_needed_only_where_a_part_does_not_state_its_loss(read):
    assert read(f"start,end,part,unavailable_mw\n{SPAN},T1,3\n")["unavailable_mw"].tolist() == [3]
    with pytest.raises(InputError, match=r"line 3: 'T2'.*Set `part_mw`"):
        read(f"start,end,part,unavailable_mw\n{SPAN},T1,3\n{SPAN},T2,\n")


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("unavailable_kw", {}),
        ("Unavailable (kW)", {}),
        ("unavailableKW", {}),
        ("Lost kW", {"unavailable_mw": "Lost kW"}),
    ],
)
def test_kilowatts_are_converted(read, heading, keys):
    assert read(f"start,end,{heading}\n{SPAN},2500\n", **keys)["unavailable_mw"].tolist() == [2.5]


@pytest.mark.parametrize(("text", "keys"), [("start,end\n", {"limit_mw": "cap"}), (f"from,end\n{SPAN}\n", {})])
def test_a_named_or_required_column_must_be_there(read, text, keys):
    with pytest.raises(InputError, match="there is no column"):
        read(text, **keys)


def test_notice_gives_the_time_of_publication(read):
    assert clock(read(f"start,end\n{SPAN}\n", notice="2d")["published"]) == ["2024-02-28 06:00"]
    assert clock(read(f"start,end\n{SPAN}\n")["published"]) == [""]


@pytest.mark.parametrize(("name", "text"), [("a.csv", "start,end\n"), ("a.json", "[]"), ("a.json", '{"data": []}')])
def test_no_rows_mean_no_outage(read, name, text):
    pd.testing.assert_frame_equal(read(text, name), no_messages())


@pytest.mark.parametrize(("name", "text"), [("a.csv", ""), ("a.csv", "Gateway timeout\n"), ("a.json", '{"error": 1}')])
def test_a_failed_export_does_not_pass_for_no_outage(read, name, text):
    with pytest.raises(InputError):
        read(text, name)


def test_formats_agree(read, tmp_path):
    expected = read(f"start,end,event,limit_mw\n{SPAN},7,30.5\n2024-03-05 00:00,,,20\n")
    table = expected[["start", "end", "limit_mw"]].assign(event=[7, NAN])
    table.to_parquet(tmp_path / "a.parquet")
    table.to_json(tmp_path / "a.json", orient="records", date_format="iso")
    table.to_csv(
        tmp_path / "a.csv.gz", sep=";", decimal=",", index=False, columns=["start", "end", "limit_mw", "event"]
    )
    for name in ("a.parquet", "a.json", "a.csv.gz"):
        pd.testing.assert_frame_equal(read(None, name), expected)
    one_line = json.dumps({"start": "2024-03-01 06:00", "end": "2024-03-01 18:00", "event": 7, "limit_mw": 30.5})
    pd.testing.assert_frame_equal(read(one_line, "a.jsonl"), expected[:1])


def test_where_may_keep_no_row(read):
    text = f"site,start,end,limit_mw\nnorth,{SPAN},10\nsouth,{SPAN},-5\n"
    north = read(text, where={"site": "north"})
    assert north["limit_mw"].tolist() == [10] and not Facts.of(north).set_aside
    assert read(text, where={"site": "east"}).empty


def test_a_time_years_from_the_others_is_kept_and_a_far_end_is_open(read):
    days = [f"2024-03-{day:02}" for day in range(1, 9)] + ["2019-06-01"]
    rows = read("start,end\n" + "".join(f"{day} 06:00,9999-12-31 23:59\n" for day in days))
    assert clock(rows["start"]) == [f"{day} 06:00" for day in days] and rows["end"].isna().all()


def test_clock_changes_lose_no_row(read):
    text = "start,end\n2024-10-27 02:50,2024-10-27 02:10\n2024-03-31 02:30,2024-03-31 05:00\n"
    rows = read(text, timezone="Europe/Berlin")
    assert clock(rows["start"]) == ["2024-10-27 00:50", "2024-03-31 01:00"]
    assert clock(rows["end"]) == ["2024-10-27 01:10", "2024-03-31 03:00"]


def test_the_order_of_day_and_month_is_never_guessed(read):
    monthly = "start,end\n" + "".join(f"01/0{month}/2024 06:00,01/0{month}/2024 18:00\n" for month in (2, 3, 4))
    with pytest.raises(InputError, match="date_order"):
        read(monthly)
    assert clock(read(monthly, date_order="dmy")["start"])[0] == "2024-02-01 06:00"
    assert clock(read("start,end\n01/02/2024 06:00,13/02/2024 18:00\n")["start"]) == ["2024-02-01 06:00"]


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-03-02 06:00,2024-03-01 06:00,,5", "is before the row's start"),
        ("soon,,,5", "is not a date"),
        (",,,5", "is not a date"),
        ("2024-03-02 06:00,later,,5", "is not a date"),
        (f"{SPAN},,much", "is not a number"),
        (f"{SPAN},,-5", "is negative"),
        (f"{SPAN},,102", "more than the farm's 100 MW"),
        (f"{SPAN},T1,5", "more than a part's 4 MW"),
        (f"{SPAN},,5,6", "this line has 5"),
    ],
)
def test_a_row_that_cannot_be_right_is_named_and_left_out(read, row, cause):
    rows = read(f"start,end,part,unavailable_mw\n{SPAN},,100.4\n{row}\n{SPAN},T1,4\n", part_mw=4)
    facts = Facts.of(rows)
    assert rows["unavailable_mw"].tolist() == [100.4, 4]
    assert facts.set_aside == 1 and facts.reason.startswith("outages.csv, line 3") and cause in facts.reason


def test_the_capacity_is_the_largest_during_the_outage(read):
    changes = [CapacityChange(start="2024-06-01T00:00Z", capacity_mw=150)]
    spans = ["2024-05-01,2024-05-02", "2024-05-30,2024-06-02", "2024-07-01,"]
    rows = read("start,end,unavailable_mw\n" + "".join(f"{span},150\n" for span in spans), changes=changes)
    assert clock(rows["start"]) == ["2024-05-30 00:00", "2024-07-01 00:00"]


@pytest.mark.parametrize("notice", [None, timedelta(hours=2)])
def test_a_later_row_of_a_stop_log_ends_or_withdraws_a_stop(read, notice):
    header, keys = "event,part,start,end,status\n", {"part_mw": 4, "notice": notice}
    first = read(f"{header},T1,2024-03-01 06:00,,\n,T2,2024-03-01 06:00,,\nx,T3,{SPAN},\n", **keys)
    rows = join_messages([first, read(f"{header},T1,{SPAN},\nx,,,,Withdrawn\n", **keys)], notice)
    assert dict(zip(rows["part"], clock(rows["end"]), strict=True)) == {"T1": "2024-03-01 18:00", "T2": ""}


def test_a_message_in_two_files_counts_once_and_its_revision_stays(read):
    text = f"event,published,start,end,limit_mw\na,2024-02-02,{SPAN},10\n"
    rows = join_messages([read(text), read(f"{text}a,2024-02-01,{SPAN},20\n")])
    assert rows["limit_mw"].tolist() == [20, 10] and list(rows) == list(COLUMNS)


def test_the_farms_own_signals_are_in_the_powers_unit_and_summed_over_parts(tmp_path):
    (path := tmp_path / "power.csv").write_text(
        "time,turbine,power (kW),avail,cap\n"
        "2024-03-01 00:10,A,1000,2000,1500\n2024-03-01 00:10,B,500,2000,1500\n"
        "2024-03-01 00:20,A,900,2000,\n2024-03-01 00:20,B,0,0,1500\n"
    )
    keys = {
        "column": "power (kW)",
        "where": {"turbine": ["A", "B"]},
        "available_column": "avail",
        "limit_column": "cap",
    }
    rows = read_power(path, PowerSource(files=path.name, **keys), 4, timedelta(minutes=10))
    np.testing.assert_allclose(rows[["power_mw", "available_mw", "limit_mw"]], [[1.5, 4, 3], [0.9, 2, NAN]])
    assert "possible_mw" not in rows


@pytest.mark.parametrize(
    ("heading", "cell", "key"), [("Turbine No", "T07", "part ="), ("Lost (MW)", "2", "unavailable_mw")]
)
def test_a_column_that_would_make_a_row_smaller_than_the_farm_is_asked_about(read, heading, cell, key):
    with pytest.raises(InputError, match=f"whole farm.*{key}"):
        read(f"start,end,{heading}\n{SPAN},{cell}\n")
    assert read(f"start,end,{heading},part\n{SPAN},{cell},\n")["available_mw"].tolist() == [0]
