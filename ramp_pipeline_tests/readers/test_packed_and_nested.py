import bz2
import gzip
import json
import lzma

import pytest

from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import EmptyList, InputError
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.formats import load_table
from ramp_pipeline_tests.packed import workbook, zipped

CSV = b"at,mw\n2025-02-03 10:00,4\n"


def load(path, column="mw"):
    return load_table(path, PowerSource(files="x", column=column), [column])


def cells(table):
    return {name: table.text(place).to_pylist() for place, name in enumerate(table.names)}


@pytest.mark.parametrize("suffix", [".csv", ".nc", ".dat"])
@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress, lambda text: zipped({"a.txt": text})])
def test_a_packed_table_is_read_under_any_name(save, pack, suffix):
    assert cells(load(save(pack(CSV), suffix)))["mw"] == ["4"]


@pytest.mark.parametrize("content", [workbook([["at", "mw"], ["2025-02-03", 4]]), '[{"at": "2025-02-03", "mw": 4}]'])
def test_content_overrules_the_suffix(save, content):
    assert cells(load(save(content, ".csv")))["mw"] == ["4"]


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"7z\xbc\xaf\x27\x1c\0", "7z"),
        (b"%PDF-1.7", "PDF"),
        ("<kml></kml>", "KML"),
        (zipped({"doc.kml": "<kml></kml>"}), "KMZ"),
        (zipped({"store/.zgroup": "{}"}), "Zarr"),
    ],
    ids=range(5),
)
def test_a_format_that_is_not_read_is_named(save, content, name):
    with pytest.raises(InputError, match=f"format {name}, which is not read"):
        load(save(content, ".dat"))


def test_a_zarr_store_is_named(tmp_path):
    (tmp_path / "runs").mkdir()
    (tmp_path / "runs" / "zarr.json").write_text("{}")
    with pytest.raises(InputError, match="runs is in the format Zarr"):
        find_files(tmp_path, "runs")


def test_each_nested_element_is_a_row_even_where_it_stands_alone(save):
    sites = "<site id='a'><log><r h='1' mw='3'/><r h='2' mw='5'/></log></site>"
    sites += "<site id='b'><log><r h='1' mw='7'/></log></site>"
    table = load(save(f"<all><head><day>2025-02-03</day></head>{sites}</all>", ".xml"), "log.mw")
    assert cells(table) == {"id": ["a", "a", "b"], "log.h": ["1", "2", "1"], "log.mw": ["3", "5", "7"]}
    assert table.envelope == {"head.day": "2025-02-03"}


def test_a_nested_list_that_is_not_asked_for_repeats_no_row(save):
    records = [{"at": "2025-02-03", "mw": 4, "quality": {"flags": [{"code": 1}, {"code": 2}]}}]
    assert cells(load(save(json.dumps(records), ".json")))["mw"] == ["4"]


def test_an_echoed_request_is_neither_rows_nor_envelope(save):
    echo = {"api_key": "hush", "frequency": "hourly", "start": "2025-02-03T00", "data": ["mw"], "sort": [{"by": "at"}]}
    reply = {"request": {"params": echo}, "token": "hush", "next": "/data?k=hush", "units": {"mw": "MW"}}
    table = load(save(json.dumps(reply | {"response": {"data": [{"at": "2025-02-03", "mw": "4"}]}}), ".json"))
    assert (cells(table)["mw"], table.envelope) == (["4"], {"units.mw": "MW"})
    with pytest.raises(EmptyList):
        load(save(json.dumps(reply | {"response": {"data": []}}), ".json"))
