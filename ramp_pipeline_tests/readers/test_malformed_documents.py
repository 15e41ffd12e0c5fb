"""A fault in a document is the user's to mend, and a fault in a reader is not."""

import json

import pytest

from ramp_pipeline.config.sources import Source
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.formats import json_table, xml_table

SOURCE = Source(files="-")
POINT = "<Point><position>1</position><quantity>5</quantity></Point>"
MARKET = f"""<GL_MarketDocument><TimeSeries><Period>
<timeInterval><start>2024-01-01T00:00Z</start><end>2024-01-01T01:00Z</end></timeInterval>
<resolution>PT60M</resolution>{POINT}</Period></TimeSeries></GL_MarketDocument>"""
HOURLY = {"time": ["2024-01-01T00:00", "2024-01-01T01:00"], "wind_speed_100m": [4, 5]}
PLACE = {"latitude": 50, "longitude": 4, "utc_offset_seconds": 0, "hourly": HOURLY}


def load(path, text):
    path.write_text(text)
    return (xml_table if path.suffix == ".xml" else json_table).load(path, SOURCE, [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("<resolution>PT60M</resolution>", "", "lacks its 'resolution'"),
        ("PT60M", "<a>1</a>", "not a single value"),
        ("PT60M", "PT99999999999999999999M", "is not read"),
        ("2024-01-01T00:00Z", "soon", "'soon', is not a time"),
        ("2024-01-01T00:00Z", "", "is not a time"),
        (POINT, "", "has no points"),
        (POINT, "<Point>5</Point>", "lacks its 'position'"),
        (">1<", ">first<", "not a whole number"),
        ("<GL_", '<?xml version="1.0" encoding="none"?><GL_', "unknown encoding"),
    ],
)
def test_a_faulty_market_document_is_refused_with_its_cause(tmp_path, old, new, cause):
    with pytest.raises(InputError, match=f"power.xml cannot be read as XML: .*{cause}"):
        load(tmp_path / "power.xml", MARKET.replace(old, new, 1))


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        ({"start": "soon", "step": "5min", "values": [1, 2]}, "from the start 'soon'"),
        ({"start": 1e300, "step": "5min", "values": [1, 2]}, "from the start 1e"),
        ({"start": "2024-01-01", "step_s": 1e300, "values": [1, 2]}, "the step 1e"),
        ({"columns": ["time", "mw"], "data": [[1, 2, 3]]}, "names 2 columns"),
        (PLACE | {"hourly": HOURLY | {"wind_speed_100m": [4]}}, "lacks its places"),
        (PLACE | {"hourly": 3}, "lacks its places"),
        (PLACE | {"latitude": "north"}, "lacks its places"),
        ([PLACE, {"utc_offset_seconds": 0}], "lacks its places"),
    ],
)
def test_faulty_json_is_refused_with_its_cause(tmp_path, document, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path / "power.json", json.dumps(document))


@pytest.mark.parametrize(("reader", "name", "text"), [(json_table, "a.json", "[]"), (xml_table, "a.xml", "<a/>")])
def test_a_bug_in_a_reader_is_not_blamed_on_the_file(tmp_path, monkeypatch, reader, name, text):
    monkeypatch.setattr(reader, "best_table", lambda *_: max([]))
    with pytest.raises(ValueError, match="empty"):
        load(tmp_path / name, text)
