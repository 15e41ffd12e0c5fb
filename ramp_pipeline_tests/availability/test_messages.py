import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from ramp_pipeline.availability.messages import Statements, known_by, standing
from ramp_pipeline_tests.outage_rows import messages

HOUR, NOON = pd.Timedelta("1h"), pd.Timestamp("2024-03-01 12:00", tz="UTC")


def at(hours):
    return None if hours is None else NOON + hours * HOUR


def row(published, start, end, **more):
    return {"published": at(published), "start": at(start), "end": at(end), **more}


def declared_mw(table, issued=0, leads=6):
    """The available MW and the limit of a 100 MW farm at each of the next hours."""
    capacity_mw = np.full((1, leads), 100.0)
    found = Statements.of(table).declared(pd.DatetimeIndex([at(issued)]), np.arange(1, leads + 1), HOUR, capacity_mw)
    return (100 * found.share[0]).round(6).tolist(), (100 * found.limit[0]).round(6).tolist()


def test_intervals_that_end_after_the_start_and_up_to_the_end_are_affected():
    assert declared_mw(messages(row(-1, 2, 4, available_mw=30)))[0] == [100, 100, 30, 30, 100, 100]
    assert declared_mw(messages(row(-1, 3.5, None, limit_mw=20)))[1] == [np.inf] * 3 + [20] * 3


def test_losses_on_one_part_overlap_and_those_on_different_parts_add():
    table = messages(
        row(-1, 0, 3, part="A", unavailable_mw=10),
        row(-1, 1, 4, part="A", unavailable_mw=25),
        row(-1, 2, 5, part="B", unavailable_mw=5),
        row(-1, 0, 6, unavailable_mw=20),
    )
    assert declared_mw(table)[0] == [80, 75, 70, 70, 80, 80]


def test_a_later_message_replaces_all_rows_of_its_event_from_when_it_is_published():
    table = messages(
        row(-9, 1, 2, event="cable", available_mw=0),
        row(-9, 2, 4, event="cable", available_mw=50),
        row(-1, 1, 3, event="cable", available_mw=10),
        row(0, None, None, event="cable", is_withdrawn=True),
        row(-9, 5, 6, event="cable", available_mw=70, source="outages2"),
    )
    assert declared_mw(table, issued=-10, leads=16)[0] == [100] * 16
    assert declared_mw(table, issued=-2, leads=8)[0][2:] == [100, 0, 50, 50, 100, 70]
    assert declared_mw(table, issued=-1, leads=7)[0][1:] == [100, 10, 10, 100, 100, 70]
    assert declared_mw(table)[0] == [100] * 5 + [70]
    assert standing(table, at(-1))["available_mw"].tolist() == [10, 70]


def test_a_stop_log_tells_of_a_start_at_the_start_and_of_an_end_at_the_end():
    table = messages(row(None, 0, 2, available_mw=0))
    assert [declared_mw(table, issued, 3)[0] for issued in (-1, 0, 1, 2)] == [[100] * 3, [0] * 3, [0] * 3, [100] * 3]
    assert standing(table, at(1))["end"].isna().tolist() == [True]


hours = st.integers(-8, 8)
rows = st.builds(
    lambda published, start, length, amount, **more: row(published, start, length and start + length, **amount, **more),
    st.none() | hours,
    hours,
    st.none() | st.integers(1, 6),
    st.dictionaries(st.sampled_from(["unavailable_mw", "limit_mw"]), st.integers(0, 60), min_size=1),
    event=st.sampled_from(["", "a", "b"]),
    part=st.sampled_from(["", "A", "B"]),
    is_withdrawn=st.booleans(),
)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(rows, max_size=8), hours)
def test_what_is_declared_follows_from_the_rows_that_stand_and_from_nothing_published_later(drawn, issued):
    table = messages(*drawn)
    now, by_hand = standing(table, at(issued)), []
    for valid in (at(issued + lead) for lead in range(1, 7)):
        own = now[(now["start"] < valid) & ~(now["end"] < valid)]
        lost = own.groupby("part")["unavailable_mw"].max().fillna(0)
        available_mw = max(100 - max(lost.get("", 0), lost.drop("", errors="ignore").sum()), 0)
        by_hand.append((available_mw, min(own["limit_mw"].dropna(), default=np.inf)))
    assert list(zip(*declared_mw(table, issued), strict=True)) == by_hand
    assert declared_mw(known_by(table, at(issued)), issued) == declared_mw(table, issued)
