import gzip
import json
from itertools import pairwise

import pandas as pd
import pytest

from ramp_pipeline.cli.read import read
from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import compressed
from ramp_pipeline.readers.formats import zipped as archive
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import survey_power
from ramp_pipeline_tests.packed import workbook, zipped

A, B = "2024-03-25 01:00", "2024-03-25 02:00"


TRAPS = {
    "no header.csv": (f"A title\n{A};1,0\n{B};2,0", {"column": 2}),
    "numbered column.csv": (f"Made,today\nat,x,y\n{A},7,1\n{B},7,2", {"column": 3}),
    "sum.csv": (f"at,a,b\n{A},1,0\n{B},1,1", {"column": ["a", "b"]}),
    "long.csv": (f"at,id,power\n{A},x,1\n{A},y,9\n{B},x,2\n{B},y,9", {"where": {"id": "X"}}),
    "record types.csv": (f"C,made\nI,at,power\nD,{A},1\nD,{B},2\nI,at,price\nD,{A},9\nC,end", {}),
    "split.csv": ("Datum;Zeit;power\n25. März 2024;01:00;1\n25. März 2024;02:00;2", {}),
    "parts.csv": ("year,month,day,hour,minute,power\n2024,3,25,1,0,1\n2024,3,25,2,0,2", {}),
    "range.csv": (f"MTU,power\n2024-03-25 00:00 - {A} (UTC),1\n{A} - {B} (UTC),2", {}),
    "clock range.csv": ("day,slot,power\n2024-03-25,00:00-01:00,1\n2024-03-25,01:00-02:00,2", {}),
    "start and end.csv": (f"start,end,power\n2024-03-25 00:00,{A},1\n{A},{B},2", {}),
    "hour ending.csv": ("date,Hour Ending,power\n2024-03-25,1,1\n2024-03-25,2,2", {}),
    "epoch.csv": ("ts,power\n1711328400,1\n1711332000,2", {}),
    "zone names.csv": ("at,power\n2024-03-25 02:00 CET,1\n2024-03-25 04:00 CEST,2", {}),
    "records.json": (json.dumps({"data": [{"at": A, "power": 1}, {"at": B, "power": "2"}]}), {}),
    "columns.json": (json.dumps({"hourly": {"time": [A, B], "power": [1, 2]}}), {}),
    "rows.json": (json.dumps({"series": [[1711328400000, 1], [1711332000000, 2]]}), {"column": 2}),
    "book.xlsx": (workbook([["A title"], ["at", "power"], [A, 1], [B, "2"]]), {}),
    "packed.gz": (gzip.compress(f"at,power\n{A},1\n{B},2".encode()), {}),
    "records.xml": (f'<a><row at="{A}"><power>1</power></row><row at="{B}"><power>2</power></row></a>', {}),
    "wrapped.json": (f"show({json.dumps([{'at': A, 'power': 1}, {'at': B, 'power': 2}])});", {}),
    "days.json": (json.dumps({"all": {A[:10]: {"01:00": {"a": {"mw": 1}}, B: {"a": {"mw": 2}}}}}), {"column": "a.mw"}),
    "step.json": (json.dumps([{"id": 1, "past": {"from": A, "step": "PT1H", "mw": [1, 2]}}]), {"column": "past.mw"}),
    "bare start and end.csv": (f"2024-03-25 00:00,{A},1\n{A},{B},2", {"column": 3}),
    "units.csv": (f"at,power\nUTC,kW\n{A},1000\n{B},2000", {"timezone": "Asia/Tokyo"}),
    "unit in heading.csv": (f"at,out [kW]\n{A},1000\n{B},2000", {"column": 2}),
    "zone in heading.csv": ("at (EET/EEST),power\n2024-03-25 03:00,1\n2024-03-25 04:00,2", {}),
    "offset in heading.csv": ("at UTC+2,power\n2024-03-25 03:00,1\n2024-03-25 04:00,2", {}),
    "zone in cells.csv": ("at,power\n2024-03-25 02:00 CET/CEST,1\n2024-03-25 03:00 CET/CEST,2", {"timezone": "EET"}),
    "zone column.csv": ("at,tz,power\n2024-03-24 21:00,EDT,1\n2024-03-24 22:00,EDT,2", {}),
    "named zone.csv": ("at,Time zone,power\n2024-03-25 10:00,Asia/Tokyo,1\n2024-03-25 11:00,Asia/Tokyo,2", {}),
    "two.zip": (zipped({"10.csv": f"at,power\n{B},2", "9.csv": f"at,power\n{A},1", "notes.pdf": "x"}), {}),
}


def read_as(save, name, content, **keys):
    path = save(content, "." + name.split(".")[-1])
    return read_power(path, PowerSource(files="x", **keys), 200, pd.Timedelta("30min"))


@pytest.mark.parametrize("name", TRAPS)
def test_each_layout_gives_the_same_readings(save, name):
    frame = read_as(save, name, TRAPS[name][0], **TRAPS[name][1])
    assert frame["time"].tolist() == pd.to_datetime([A, B], utc=True).tolist()
    assert frame[["interval_s", "power_mw"]].to_numpy().tolist() == [[3600, 1], [3600, 2]]
    assert frame.attrs["set_aside"] == 0


@pytest.mark.parametrize(
    ("day", "numbers", "step", "first"),
    [
        ("2022-03-27", range(1, 47), "30min", "2022-03-27 00:30Z"),
        ("2022-10-30", range(1, 51), "30min", "2022-10-29 23:30Z"),
        ("2022-10-30", [1, 2, *range(2, 25)], "1h", "2022-10-30 00:00Z"),
    ],
)
def test_periods_run_through_a_clock_change(power, day, numbers, step, first):
    header = f"date,{'hour' if step == '1h' else 'period'},power\n"
    frame = power(header + "".join(f"{day},{each},1\n" for each in numbers), timezone="Europe/London")
    assert frame["time"].tolist() == pd.date_range(first, periods=len(numbers), freq=step).tolist()


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("long.csv", TRAPS["long.csv"][0], "Set `where`"),
        ("two times.csv", f"issued,valid,power\n{A},{B},1", "Set `time`"),
        ("zone.csv", f"at,power\n{A} (CET),1", "Set `timezone`"),
        ("short.csv", "date,period,power\n2024-03-25,1,1", "Set `interval`"),
        ("far.xlsx", workbook([["at"]], '<row><c r="XFD1048576"><v>1</v></c></row>'), "far, stray cell"),
        ("near.xlsx", workbook([["at"]], '<row><c r="CA900000"><v>1</v></c></row>'), "far, stray cell"),
        ("notes.csv", "note\n" * 120 + TRAPS["sum.csv"][0], "no header was found in the first 100 lines"),
        ("kanji.csv", f"time,出力\n{A},1".encode("cp932"), "set `encoding`"),
        ("bomb.gz", gzip.compress(b"0" * 6000), "unpacks to over the limit"),
        ("cut.gz", gzip.compress(b"at,power")[:-6], "cut short"),
        ("entity.xml", '<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "DOCTYPE"),
        ("step.json", json.dumps({"start": A, "step": 5, "power": [1, 2]}), "needs a unit"),
        ("bomb.zip", zipped({"a.csv": "0" * 6000}), "unpacks to over the limit"),
        ("cut.zip", TRAPS["two.zip"][0][:-30], "cut short"),
        ("cut.json", "[{", "cannot be read as JSON"),
    ],
    ids=lambda each: str(each)[:12],
)
def test_what_is_unclear_or_too_large_is_refused(save, monkeypatch, name, content, message):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 5000)
    monkeypatch.setattr(compressed, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match=message):
        read_as(save, name, content)


def test_capacity_and_curtailment_come_from_columns(power):
    content = f"at,power,size,cut\n{B},500,,Yes\n{A},500,2000,0"
    frame = power(content, unit="kW", capacity_column="size", curtailment_column="cut")
    assert frame[["capacity_mw", "curtailed"]].to_numpy().tolist() == [[2, True], [2, False]]


def test_a_survey_names_what_the_file_holds(save):
    found = survey_power(save(f"at,id,Wind [MW]\n{A}Z,x,1\n{A}Z,y,9"))
    assert (found.time, found.has_offset, found.labels) == (("at",), True, {"id": ["x", "y"]})
    assert [tuple(vars(each).values()) for each in found.numeric] == [("Wind [MW]", 2, 1, 9, "MW")]


def test_the_command_sorts_and_lets_the_later_file_win(tmp_path, capsys):
    (tmp_path / "1.csv").write_text(f"at,power\n{B},2\n{A},1")
    (tmp_path / "2.csv").write_text(f"at,power\n{B},5")
    read(str(tmp_path))
    out, err = capsys.readouterr()
    assert out == "time,power_mw\n2024-03-25T01:00:00Z,1\n2024-03-25T02:00:00Z,5\n"
    assert "later row with the same time: 1." in err


def test_the_command_names_its_own_options(save):
    with pytest.raises(InputError, match='--date-order "dmy"'):
        read(str(save("at,power\n01/02/2024 01:00,1\n01/02/2024 02:00,1")))


def ends(frame):
    return frame["time"].dt.strftime("%d %H:%M").tolist()


@pytest.mark.parametrize(
    ("day", "numbers", "first"),
    [
        ("2023-03-12", [1, 2, 4, 5], "2023-03-12 06:00Z"),
        ("2023-03-12", [1, 3, 4, 5], "2023-03-12 06:00Z"),
        ("2023-03-12", [1, 2, 3, 4], "2023-03-12 06:00Z"),
        ("2023-11-05", [1, 2, 2, 3], "2023-11-05 05:00Z"),
        ("2023-11-05", [1, 2, 3, 4], "2023-11-05 05:00Z"),
        ("2023-11-05", range(1, 25), "2023-11-05 05:00Z"),
    ],
)
def test_a_clock_change_day_reads_right_at_every_stage_of_its_arrival(power, day, numbers, first):
    for count in range(1, len(numbers) + 1):
        rows = "".join(f"{day},{each},1\n" for each in numbers[:count])
        frame = power(f"date,hour_ending,power\n{rows}", timezone="America/New_York")
        assert frame["time"].tolist() == pd.date_range(first, periods=count, freq="h").tolist()


def test_an_offset_on_one_end_of_a_range_holds_for_both(power):
    edges = ["01:30", "02:00 (CEST)", "02:30 (CEST)", "02:00 (CET)", "02:30 (CET)", "03:00", "03:30"]
    rows = "".join(f"29/10/2023 {start} - 29/10/2023 {end},1\n" for start, end in pairwise(edges))
    frame = power(f"MTU (CET/CEST),power\n{rows}")
    assert frame["time"].tolist() == pd.date_range("2023-10-29 00:00Z", periods=6, freq="30min").tolist()


def test_a_zone_that_clashes_with_the_setting_is_refused(power):
    with pytest.raises(InputError, match="in CET, which is not Europe/Athens"):
        power(f"at (CET),power\n{A},1", timezone="Europe/Athens")


@pytest.mark.parametrize("midnight", [1.0, 0.0])
def test_midnight_in_a_workbook_closes_its_day(save, midnight):
    rows = [["date", "time", "power"], *(["2024-03-25", (clock,), 1] for clock in (22 / 24, 23 / 24, midnight))]
    assert ends(read_as(save, "a.xlsx", workbook(rows))) == ["25 22:00", "25 23:00", "26 00:00"]


def test_a_date_is_not_carried_into_a_day_that_lacks_its_own(power):
    rows = "".join(f"{'' if hour else '2024-03-25'},{hour % 24}:00,{hour}\n" for hour in range(28))
    frame = power(f"date,time,power\n{rows}")
    assert frame["power_mw"].tolist() == list(range(25)) and frame.attrs["set_aside"] == 3
    assert ends(frame)[-1] == "26 00:00"


def test_numbered_turbines_are_not_taken_for_hours(power):
    header = ",".join(map(str, range(1, 25)))
    assert power(f"at,{header}\n{A},{header}\n{B},{header}", column="7")["power_mw"].tolist() == [7, 7]


def test_the_command_prints_weather_as_the_model_sees_it(tmp_path, ramp):
    (tmp_path / "a.csv").write_text("day,hour,kind,ws (km/h)\n2024-03-25,1,wind,36\n2024-03-25,1,gust,72\n")
    said = ramp(tmp_path, "read", "a.csv", "--weather", "--where", "kind=wind", "--available", "12:00 day before")
    assert said.out == "issue_time,valid_time,ws\n2024-03-24T12:00:00Z,2024-03-25T01:00:00Z,10\n"
    assert "--available needs --weather" in ramp(tmp_path, "read", "a.csv", "--available", "6h", code=2).err


@pytest.mark.parametrize("spelling", ["{}", "{:02}", "H{}", "{:.1f}", "{}:00"])
def test_columns_for_the_hours_from_zero_are_times_of_day(power, spelling):
    frame = power(f"date,{','.join(map(spelling.format, range(24)))}\n2024-03-25,,1,2{',' * 21}")
    assert (ends(frame), frame["power_mw"].tolist()) == (["25 01:00", "25 02:00"], [1, 2])
