from datetime import timedelta

import pandas as pd
import pytest

from benchmarks.cases import DATA
from ramp_pipeline.config import PowerSource
from ramp_pipeline.errors import InputError, NoRows
from ramp_pipeline.readers.file_patterns import find_files
from ramp_pipeline.readers.power import read_power
from ramp_pipeline_tests.packed import market_document, market_series

WIND = PowerSource(files="x", column="quantity", where={"psrType": "B19"})
DAY = "2024-03-25T"


def read(path, source=WIND):
    return read_power(path, source, 9000, timedelta(0))


def test_omitted_positions_repeat_within_a_period_and_consumption_is_left_out(save):
    made = market_series("B19", [(f"{DAY}00:00Z", 4, {1: 5, 3: 7}), (f"{DAY}02:00Z", 1, {1: 8})])
    used = market_series("B19", [(f"{DAY}00:00Z", 4, {1: 1})], side="out")
    rows = read(save(market_document(made, used), ".xml"))
    assert rows["time"].dt.strftime("%H:%M").tolist() == ["00:15", "00:30", "00:45", "01:00", "02:15"]
    assert rows["power_mw"].tolist() == [5, 5, 7, 7, 8]


def test_under_a_plain_curve_an_omitted_position_is_a_gap(save):
    series = market_series("B19", [(f"{DAY}00:00Z", 4, {1: 5, 3: 7})], curve="A01")
    assert read(save(market_document(series), ".xml"))["power_mw"].tolist() == [5, 7]


def test_a_small_document_cannot_ask_for_endless_rows(save):
    series = market_series("B19", [(f"{DAY}00:00Z", 96 * 365 * 70, {1: 5})]).replace("PT15M", "PT1S")
    with pytest.raises(InputError, match="over the limit"):
        read(save(market_document(series), ".xml"))


def test_a_folder_is_searched_for_market_documents_and_for_no_other_xml(tmp_path):
    (tmp_path / "about.xml").write_text("<metadata/>")
    (tmp_path / "wind.xml").write_text(market_document())
    assert [path.name for path in find_files(tmp_path, ".")] == ["wind.xml"]


@pytest.mark.skipif(not DATA.exists(), reason="needs the publishers' data")
def test_the_recorded_replies():
    path = DATA / "recorded/entsoe_a75_nl.xml"
    series = next(each for each in path.read_text().split("<TimeSeries>") if "B19" in each and "inBidding" in each)
    first = float(series.split("<quantity>")[1].split("<")[0])
    rows = read(path)
    assert rows["time"].tolist() == pd.date_range("2024-09-01 22:15Z", periods=96, freq="15min").tolist()
    assert rows["power_mw"][0] == first and rows["power_mw"].notna().all()
    with pytest.raises(InputError, match="a row for each 'psrType'"):
        read(path, PowerSource(files="x", column="quantity"))
    with pytest.raises(NoRows, match="No matching data"):
        read(DATA / "recorded/entsoe_no_data.xml")
