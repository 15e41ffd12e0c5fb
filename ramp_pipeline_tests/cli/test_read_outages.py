"""`ramp read --outages`."""

import pytest

LOG = "From;To;WTG\n13.03.2024 07:00;13.03.2024 09:00;=T1\n14.03.2024 07:00;;T2\n15.03.2024 07:00;01.03.2024 07:00;T3\n"
READ = ("read", "stops.csv", "--outages")
NAMES = ("--column", "start=From", "--column", "end=To", "--column", "part=WTG")


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "stops.csv").write_text(LOG)
    return tmp_path


def test_it_prints_the_rows_in_utc_and_names_the_one_left_out(folder, ramp):
    done = ramp(folder, *READ, *NAMES, "--part-mw", "2.5", "--notice", "1h", "--timezone", "Europe/Berlin")
    assert done.out.splitlines() == [
        "event,published,start,end,part,unavailable_mw,available_mw,limit_mw,status",
        ",2024-03-13T05:00:00Z,2024-03-13T06:00:00Z,2024-03-13T08:00:00Z,'=T1,2.5,,,",
        ",2024-03-14T05:00:00Z,2024-03-14T06:00:00Z,,T2,2.5,,,",
    ]
    assert "stops.csv, line 4" in done.err


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (READ, "--column start=NAME"),
        ((*READ, *NAMES), "--part-mw"),
        ((*READ, "--column", "From"), "KEY=NAME"),
        ((*READ, "--unit", "kW"), "--unit does not go with --outages"),
        (("read", "stops.csv", "--notice", "1h"), "--notice needs --outages"),
    ],
)
def test_a_mistake_names_the_option_that_mends_it(folder, ramp, words, remedy):
    assert remedy in ramp(folder, *words, code=2).err
