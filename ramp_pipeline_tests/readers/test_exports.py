import io
import json
import zipfile

import pandas as pd
import pytest

from ramp_pipeline.cli.read import read
from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import zipped as archive
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.power_survey import survey_power

A, B = "2024-03-25 01:00", "2024-03-25 02:00"


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as file:
        for name, text in members.items():
            file.writestr(name, text)
    return content.getvalue()


def workbook(rows, more=""):
    def cell(value):
        return f'<c t="inlineStr"><is><t>{value}</t></is></c>' if isinstance(value, str) else f"<c><v>{value}</v></c>"

    cells = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
    kind = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
    link = '<Relationships><Relationship Id="a" Type="{}" Target="{}"/></Relationships>'
    return zipped(
        {
            "_rels/.rels": link.format(f"{kind}/officeDocument", "xl/workbook.xml"),
            "xl/workbook.xml": f'<workbook xmlns:r="{kind}"><sheets><sheet name="s" r:id="a"/></sheets></workbook>',
            "xl/_rels/workbook.xml.rels": link.format(f"{kind}/worksheet", "worksheets/s.xml"),
            "xl/worksheets/s.xml": f"<worksheet><sheetData>{cells}{more}</sheetData></worksheet>",
        }
    )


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
        ("zone.csv", f"at,power\n{A} (CET/CEST),1", "Set `timezone`"),
        ("short.csv", "date,period,power\n2024-03-25,1,1", "Set `interval`"),
        ("far.xlsx", workbook([["at"]], '<row><c r="XFD1048576"><v>1</v></c></row>'), "limit of 100,000,000 cells"),
        ("bomb.zip", zipped({"a.csv": "0" * 6000}), "unpacks to over the limit"),
        ("cut.zip", TRAPS["two.zip"][0][:-30], "cut short"),
        ("cut.json", "[{", "cannot be read as JSON"),
    ],
    ids=lambda each: str(each)[:12],
)
def test_what_is_unclear_or_too_large_is_refused(save, monkeypatch, name, content, message):
    monkeypatch.setattr(archive, "MAX_UNPACKED_BYTES", 5000)
    with pytest.raises(InputError, match=message):
        read_as(save, name, content)


def test_capacity_and_curtailment_come_from_columns(power):
    content = f"at,power,size,cut\n{B},500,,Yes\n{A},500,2000,0"
    frame = power(content, unit="kW", capacity_column="size", curtailment_column="cut")
    assert frame[["capacity_mw", "curtailed"]].to_numpy().tolist() == [[2, True], [2, False]]


def test_a_survey_names_what_the_file_holds(save):
    found = survey_power(save(f"at,id,Wind [MW]\n{A}Z,x,1\n{A}Z,y,9"))
    assert (found.time, found.has_offset, found.is_range, found.labels) == (("at",), True, False, {"id": ["x", "y"]})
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
