from datetime import timedelta

import numpy as np
import pytest

from ramp_pipeline.config import PowerSource, WeatherSource
from ramp_pipeline.errors import InputError
from ramp_pipeline.readers.joining import POWER_KEYS, RUN_KEYS, read_feed
from ramp_pipeline.readers.power import read_power
from ramp_pipeline.readers.weather import read_weather

A, B, C = (f"2024-03-25 0{hour}:00" for hour in (1, 2, 3))
RUN = "2024-03-25 00:00"


@pytest.fixture
def feed(tmp_path):
    def read(*texts, weather=False, **keys):
        paths = [tmp_path / f"{number}.csv" for number in range(len(texts))]
        for path, text in zip(paths, texts, strict=True):
            path.write_text(text)
        if weather:
            rows, notes = read_feed(paths, lambda path: read_weather(path, WeatherSource(files="x", **keys)), RUN_KEYS)
            return rows.iloc[:, 2:].to_dict("list"), notes
        source = PowerSource(files="x", **keys)
        rows, notes = read_feed(paths, lambda path: read_power(path, source, 90, timedelta(hours=1)), POWER_KEYS)
        return rows.fillna(-1), notes

    return read


def test_a_blank_replaces_a_reading_only_from_a_later_file(feed):
    rows, notes = feed(f"at,power\n{A},1\n{B},2\n{A},", f"at,power\n{B},")
    assert rows["power_mw"].tolist() == [1, -1] and notes == ["Rows replaced by a later row with the same time: 2."]


def test_a_sum_is_a_gap_unless_every_part_is_there(feed):
    text = f"at,id,power,size\n{A},x,1,10\n{A},y,2,20\n{A},z,9,9\n{B},x,1,10\n{C},x,1,10\n{C},y,,20"
    rows, _ = feed(text, where={"id": ["x", "y"]}, capacity_column="size")
    assert rows[["power_mw", "capacity_mw"]].to_numpy().tolist() == [[3, 30], [-1, 30], [-1, 30]]


def test_a_file_that_lacks_one_combination_of_labels_is_a_gap(feed):
    parts = ["n,hv", "n,mv", "s,hv", "s,mv"]
    whole, short = (
        "at,zone,grid,power\n" + "".join(f"{at},{each},1\n" for each in own) for at, own in ((A, parts), (B, parts[:3]))
    )
    rows, notes = feed(whole, short, where={"zone": ["n", "s"], "grid": ["hv", "mv"]})
    assert rows["power_mw"].tolist() == [4, -1] and "1.csv lacks s_mv" in notes[0]


@pytest.mark.parametrize("label", ["site", "anything"])
@pytest.mark.parametrize("values", [("x", "y"), (1, 2)])
def test_rows_that_a_label_divides_are_refused_with_its_values(feed, label, values):
    text = f"at,{label},power\n" + "".join(
        f"{at},{each},{at[-4]}{n}\n" for at in (A, B, C) for n, each in enumerate(values)
    )
    with pytest.raises(InputError, match=rf"a row for each '{label}' \({values[0]}, {values[1]}\)"):
        feed(text)
    assert feed(text, revision_column=label)[0]["power_mw"].tolist() == [11, 21, 31]


def test_a_second_series_is_noticed_though_it_has_few_rows(feed):
    rows = [f"2024-03-{day:02} {hour}:00,x,1" for day in range(1, 9) for hour in range(24)]
    with pytest.raises(InputError, match="a row for each 'asset'"):
        feed("\n".join(["at,asset,power", *rows, *(row.replace("x,1", "y,2") for row in rows[:8])]))


def test_a_republished_row_is_no_other_series(feed):
    rows, _ = feed(f"time,published,temp,power\n{A},{B},3.5,1\n{A},{C},3.6,2")
    assert rows["power_mw"].tolist() == [2]


def test_files_of_different_sites_are_refused_unless_they_follow_one_another(feed):
    with pytest.raises(InputError, match="for the 'site' x and y"):
        feed(f"at,site,power\n{A},x,1\n{B},x,1", f"at,site,power\n{A},y,2\n{B},y,2")
    assert feed(f"at,site,power\n{A},x,1", f"at,site,power\n{B},y,2")[0]["power_mw"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("header", "first", "second", "joined"),
    [
        ("member,ws", "1,5", "2,6", {"ws_1": [5], "ws_2": [6]}),
        ("height,ws", "10,5", "100,6", {"height_10": [10], "ws_10": [5], "height_100": [100], "ws_100": [6]}),
        ("variable,value", "u,5", "v,6", {"u": [5], "v": [6]}),
        ("u,v", "5,", ",6", {"u": [5], "v": [6]}),
    ],
)
def test_weather_that_is_split_across_files_is_joined(feed, header, first, second, joined):
    assert feed(*(f"issued,time,{header}\n{RUN},{A},{row}" for row in (first, second)), weather=True) == (joined, [])


def test_a_later_file_replaces_only_its_own_variables(feed):
    values, notes = feed(f"issued,time,u,v\n{RUN},{A},1,2\n{RUN},{B},1,2", f"issued,time,v\n{RUN},{A},3", weather=True)
    np.testing.assert_equal(values, {"u": [1, 1], "v": [3, 2]})
    assert notes == ["Rows replaced by a later row with the same time: 1."]
